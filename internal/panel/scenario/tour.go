package scenario

import (
	"fmt"

	"calbank/bank"
	"calbank/config"
	"calbank/internal/api"
	"calbank/internal/words"
)

// Tour is the first minute: one idea a step, in words first and in symbols last.
var Tour = Scenario{ID: "tour", Title: "The first minute", play: tour}

const tourToleranceMS = 150

func tour(e *experiment) Conclusion {
	here, there := e.here.atm, e.there.atm
	e.begin(config.ConsistencyFirst, openingBalance+20_00)
	e.inject(latency(linkMS))
	e.tell(TheMap, "Every ATM has its own copy",
		fmt.Sprintf("We opened an account with %v. The map shows the balance that each ATM believes.", openingBalance+20_00),
		fmt.Sprintf("They keep each other informed by messages, through a coordinator in the middle: the run-time infrastructure, or RTI. "+
			"We have slowed the network, so that each link takes %d ms.", linkMS))

	e.step("Withdraw $20 at %s", here)
	slow := e.withdraw(e.here, 20_00)
	e.tell(TheDiagram, "That took "+writeWait(slow.Waited)+". Why?",
		fmt.Sprintf("Before it paid, %s had to hear that no other ATM had just spent the money.", here),
		fmt.Sprintf("That word crosses two links, to the RTI and on to %s: %d ms + %d ms. This delay is the latency, "+
			"and the customer waited all of it. In return the answer is final.", here, linkMS, linkMS))

	e.step("Accept news that is %d ms old, and ask for the balance", tourToleranceMS)
	e.configure(api.SettingsPatch{Tolerance: new(config.Millis(tourToleranceMS))})
	e.pause(beat)
	quick := e.balance(e.here)
	e.tell(TheFormula, "wait = latency − staleness",
		fmt.Sprintf("The network is no faster, yet this took %s. The ATM answered without knowing about the others’ last %d ms. "+
			"That blind spot is the staleness.", writeWait(quick.Waited), tourToleranceMS),
		"Latency must be paid, in waiting or in staleness. An answer on stale news is only provisional: it may turn out wrong.")

	e.step("Cut %s off, and ask for the last $100 on both sides", there)
	e.configure(api.SettingsPatch{Tolerance: new(config.Millis(0))})
	e.cutOff()
	asked := e.bothWithdraw(openingBalance, 2*beat)
	e.tell(TheFormula, "Consistency first: everyone waits",
		fmt.Sprintf("No message from %s can arrive. This is a partition: latency without end. With no staleness allowed, "+
			"the wait has no end either.", there),
		fmt.Sprintf("Two customers are asking for the same $100, and %s. The bank is never wrong, but it is not available.",
			[...]string{"neither has an answer", "one has an answer", "both have answers"}[2-asked.count(api.Pending)]))

	e.step("Switch to availability first")
	e.configure(api.SettingsPatch{Mode: new(config.AvailabilityFirst)})
	told := e.follow(asked, answered)
	e.pause(beat)
	paid := bank.Cents(told.count(api.Approved)) * openingBalance
	e.tell(TheFormula, fmt.Sprintf("Availability first: %v paid out of %v", paid, openingBalance),
		fmt.Sprintf("The ATMs stopped waiting, so the endless latency turns into staleness. Neither %s nor %s knew of the other’s customer. "+
			"Each believed that the $100 was still there, and paid. In this mode they talk directly, and do without the RTI.", here, there),
		"That is the CAP theorem, for Consistency, Availability and Partition: in a partition, a system can have the first or the second, but not both.")

	e.step("Heal the network")
	e.inject(latency(linkMS))
	after := e.follow(told, settled)
	balance := e.settledBalance(after[0].Account)
	e.pause(beat)
	e.tell(TheFormula, "The bank paid the extra $100 itself",
		"The ATMs have caught up, and put the two withdrawals in one order. The second should have been declined, but the cash is gone. "+
			"It came from the bank’s own pocket.",
		fmt.Sprintf("So the bank charges it to the account anyway, which is called a force post, and adds a %v fee. Every ATM now shows %s: "+
			"the customer owes that.", after[0].Fee+after[1].Fee, words.Money(balance)))

	if len(e.nodes.Peek().ATMs) > 2 { // The majority of two is both.
		tourOfTheMajority(e)
	}

	e.step("Show it all in symbols")
	e.inject(latency(linkMS))
	e.setMajority(false)
	e.configure(api.SettingsPatch{Mode: new(config.ConsistencyFirst), Tolerance: new(config.Millis(tourToleranceMS))})
	e.pause(beat)
	e.balance(e.here)
	e.keepAsEvidence()
	e.tell(TheSymbols, "From CAP to CAL: L for latency",
		"The CAL theorem is about Consistency, Availability and Latency. A bar over a letter means “not”: Ā is unavailability, the wait, "+
			"and C̄ is inconsistency, the staleness. 𝓛 is the latency.",
		"Ā = 𝓛 − C̄, for the slowest other ATM. CAP is the special case in which 𝓛 is infinite.")
	return Conclusion{Answer: Unforeseen}
}

func tourOfTheMajority(e *experiment) {
	e.step("Try that again, with the Majority switch on")
	e.configure(api.SettingsPatch{Mode: new(config.ConsistencyFirst)})
	e.openAccount(openingBalance)
	e.setMajority(true)
	e.cutOff()
	told := e.bothWithdraw(openingBalance, partitionFor)
	e.tell(TheFormula, "A majority can go on alone",
		fmt.Sprintf("A new $100, the same cut, consistency first, and the Majority switch on, which you will find under Cash machines. The ATMs that still hear each other are a majority, and leave %s out. "+
			"Of the two customers, %d got paid and %d waits.", e.there.atm, told.count(api.Approved), told.count(api.Pending)),
		"So the switch buys service on the larger side, with nothing paid twice, and final answers that survive the loss of a machine.",
		fmt.Sprintf("It costs a round trip for every answer, here %s. And CAP still holds, since %s is not available.", writeWait(told[0].Waited), e.there.atm))
}
