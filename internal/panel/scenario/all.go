package scenario

import (
	"fmt"
	"time"

	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

// The conditions of the experiments, which the texts below quote.
const (
	raceLatencyMS = 40
	linkMS        = 100
	toleranceMS   = 400
	skewMS        = 300
	partitionFor  = 3 * time.Second
)

// All holds the scenarios in the order of a lesson. No title gives its answer away.
var All = []Scenario{
	{
		ID: "race", Title: "The race for the last $100",
		Setup: "Two people share an account with $100 in it. At the same instant, at two ATMs, each asks for all of it. " +
			"The bank is consistency-first, and every link takes 40 ms, so neither ATM has heard of the other’s request.",
		Question: "Who gets the money?",
		Choices:  []string{"Neither of them", "Exactly one of them", "Both of them"},
		play:     race,
	},
	{
		ID: "latency", Title: "Slow links",
		Setup: "The bank is consistency-first and tolerates no inconsistency. One customer checks the balance while the links " +
			"slow from 0 to 100 ms each. Nobody else uses the account, so there is nothing to conflict with.",
		Question: "With 100 ms on every link, how long does the customer wait?",
		Choices:  []string{"Hardly at all: there is no conflict", "About 100 ms", "About 200 ms"},
		play:     slowLinks,
	},
	{
		ID: "tolerance", Title: "Raising the tolerance",
		Setup: "Every link takes 100 ms, and the bank stays consistency-first. Now it raises its tolerance from 0 to 400 ms: " +
			"an ATM may answer without knowing what the others did in the last 400 ms.",
		Question: "What happens to the answers?",
		Choices:  []string{"They come no sooner", "They come sooner, and are still final", "They come sooner, but may be out of date"},
		play:     raiseTolerance,
	},
	{
		ID: "stop", Title: "A partition, consistency first",
		Setup: "The bank is consistency-first. One ATM loses all its links. The rest of the network is fine. " +
			"A customer at that ATM and one at a healthy ATM each ask for $20 of the $100.",
		Question: "Who is served while the ATM is cut off?",
		Choices:  []string{"Nobody", "Only the customer at the healthy ATM", "Both: there is money enough"},
		play:     partitionStops,
	},
	{
		ID: "twice", Title: "A partition, availability first",
		Setup: "The same partition, but the bank is availability-first. A customer on each side asks for the account’s whole $100. " +
			"Then the network heals. The account has no overdraft, and the fee for going below zero is $30.",
		Question: "What is the balance in the end?",
		Choices:  []string{"$0: only one of them is paid", "$0: both are paid, and the bank never notices", "Below zero: both are paid"},
		play:     partitionPaysTwice,
	},
	{
		ID: "skew", Title: "A wrong clock",
		Setup: "The network is perfect and the bank is consistency-first, but one ATM’s clock runs 300 ms ahead. " +
			"Customers check the balance at that ATM and at one whose clock is right.",
		Question: "Whose customers wait longer?",
		Choices:  []string{"Nobody’s: the network is perfect", "Those at the ATM with the fast clock", "Those at the other ATMs"},
		play:     wrongClock,
	},
	{
		ID: "majority", Title: "A partition, with the majority on",
		Setup: "The bank is consistency-first, and the Majority switch is on. Every link takes 40 ms, and then one ATM loses all its links. " +
			"A customer at that ATM and one at a healthy ATM each ask for $20 of the $100.",
		Question:  "Who is served while the ATM is cut off?",
		Choices:   []string{"Nobody", "Only the customer at the healthy ATM", "Both: there is money enough"},
		leastATMs: 3, play: majorityGoesOn,
	},
	{
		ID: "late", Title: "A race across the cut",
		Setup: "The same partition, with the majority on. A customer at the ATM that is cut off asks for the whole $100. " +
			"Seconds later, so does one at a healthy ATM. Then the network heals.",
		Question:  "Who gets the money?",
		Choices:   []string{"The one who asked first", "The one who asked second", "Both of them"},
		leastATMs: 3, play: loserLearnsLate,
	},
	{
		ID: "destroy", Title: "A machine is destroyed",
		Setup: "The bank is availability-first. One ATM hears the others, but nothing that it sends arrives. It takes a deposit of $50, " +
			"and once it has given a final answer, its disk is really deleted. We do this with the majority off, and then on. " +
			"Anyone else who uses that ATM meanwhile runs the same risk.",
		Question:  "Which of the two deposits survive?",
		Choices:   []string{"Both: they were final", "Only the one with the majority on", "Neither"},
		leastATMs: 3, destroys: true, play: destroyAMachine,
	},
}

func race(e *experiment) Conclusion {
	e.begin(config.ConsistencyFirst, openingBalance)
	e.inject(latency(raceLatencyMS))
	e.step("Ask for %v at %s and at %s at once", openingBalance, e.here.atm, e.there.atm)
	e.pause(beat)
	told := e.follow(e.bothWithdraw(openingBalance, answerWait), answered)
	e.notePair("", told)
	e.keepAsEvidence()
	return judgeRace(e.atms(), told)
}

func slowLinks(e *experiment) Conclusion {
	e.begin(config.ConsistencyFirst, openingBalance)
	var findings []Finding
	for _, ms := range []float64{0, linkMS / 2, linkMS} {
		e.step("Put %v ms on every link, and ask %s for the balance", ms, e.here.atm)
		e.inject(latency(ms))
		findings = append(findings, e.measure(fmt.Sprintf("%v ms a link", ms), e.here))
	}
	e.keepAsEvidence()
	return judgeLatency(findings[0], findings[2])
}

func raiseTolerance(e *experiment) Conclusion {
	e.begin(config.ConsistencyFirst, openingBalance)
	e.inject(latency(linkMS))
	var findings []Finding
	for _, ms := range []config.Millis{0, toleranceMS / 4, toleranceMS} {
		e.step("Tolerate %v ms, and ask %s for the balance", ms, e.here.atm)
		e.configure(api.SettingsPatch{Tolerance: &ms})
		findings = append(findings, e.measure(fmt.Sprintf("tolerance %v ms", ms), e.here))
	}
	e.step("Deposit $50.00 at %s, and at once ask %s for the balance", e.here.atm, e.there.atm)
	e.pause(beat)
	wrote := e.deposit(e.here, 50_00)
	read := e.balance(e.there)
	e.keepAsEvidence()
	return judgeTolerance(findings[0], findings[2], wrote.Balance, read.Balance)
}

func partitionStops(e *experiment) Conclusion {
	e.begin(config.ConsistencyFirst, openingBalance)
	e.cutThere()
	e.step("Ask for $20.00 at %s and at %s", e.here.atm, e.there.atm)
	during := e.bothWithdraw(20_00, partitionFor)
	e.notePair(", cut", during)
	e.latest = "" // What there is to see is that no answer came.
	e.keepAsEvidence()
	after := e.heal(during, answered)
	e.notePair(", healed", after)
	return judgeStop(e.atms(), during, after)
}

func partitionPaysTwice(e *experiment) Conclusion {
	e.begin(config.AvailabilityFirst, openingBalance)
	e.cutThere()
	e.step("Ask for %v at %s and at %s", openingBalance, e.here.atm, e.there.atm)
	told := e.follow(e.bothWithdraw(openingBalance, answerWait), answered)
	e.notePair(", cut", told)
	e.keepAsEvidence()
	after := e.heal(told, settled)
	balance := e.settledBalance(after[0].Account)
	e.pause(beat)
	for i, c := range []customer{e.here, e.there} {
		finding := c.observe(c.atm+", healed", after[i])
		if finding.Waited, finding.Answer = 0, ""; after[i].Fee != 0 {
			finding.Result += fmt.Sprintf(", fee %v", after[i].Fee)
		}
		e.note(finding)
	}
	return judgeTwice(told, balance)
}

func wrongClock(e *experiment) Conclusion {
	e.begin(config.ConsistencyFirst, openingBalance)
	e.step("Ask %s for the balance while all clocks agree", e.here.atm)
	before := e.measure(e.here.atm+", clocks agree", e.here)
	e.step("Set the clock of %s %d ms ahead, and ask %s for the balance", e.here.atm, skewMS, e.there.atm)
	e.inject(fault.Spec{Nodes: []fault.Node{{Name: e.here.atm, ClockSkewMS: skewMS}}})
	other := e.measure(e.there.atm+", right clock", e.there)
	e.step("Ask %s for the balance", e.here.atm)
	fast := e.measure(e.here.atm+", fast clock", e.here)
	e.keepAsEvidence()
	return judgeSkew(before, fast, other)
}

func majorityGoesOn(e *experiment) Conclusion {
	e.cutThereFromAMajority()
	e.step("Ask for $20.00 at %s and at %s", e.here.atm, e.there.atm)
	during := e.bothWithdraw(20_00, partitionFor)
	e.notePair(", cut", during)
	e.keepAsEvidence()
	after := e.heal(during, answered)
	e.note(e.there.observe(e.there.atm+", healed", after[1]))
	return judgeMajority(e.atms(), during)
}

func loserLearnsLate(e *experiment) Conclusion {
	e.cutThereFromAMajority()
	var asked pair
	e.step("Ask for %v at %s", openingBalance, e.there.atm)
	e.try(func() (err error) {
		asked[1], err = e.there.Withdraw(e.ctx, openingBalance, client.Wait(2*beat))
		return err
	})
	e.note(e.there.observe(e.there.atm+", first", asked[1]))
	e.step("Ask for %v at %s", openingBalance, e.here.atm)
	asked[0] = e.withdraw(e.here, openingBalance)
	e.note(e.here.observe(e.here.atm+", second", asked[0]))
	after := e.heal(asked, answered)
	e.note(e.there.observe(e.there.atm+", healed", after[1]))
	e.latest = e.there.nameOf(after[1])
	e.keepAsEvidence()
	return judgeLate(e.atms(), after)
}
