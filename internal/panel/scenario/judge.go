package scenario

import (
	"fmt"
	"math"
	"strings"

	"calbank/bank"
	"calbank/config"
	"calbank/internal/api"
	"calbank/internal/words"
)

// surprise is the explanation of an outcome that the theory does not give.
const surprise = "That is not what the theorem predicts. A busy machine adds latency of its own, " +
	"and a change made through the API meanwhile spoils the experiment. Look at the chart, and run it again."

func judgeRace(atms [2]string, told pair) Conclusion {
	paid := told.count(api.Approved)
	if paid != 1 {
		return Conclusion{paid, fmt.Sprintf("%d of the 2 customers were paid.", paid), surprise}
	}
	winner := 0
	if told[1].Status == api.Approved {
		winner = 1
	}
	lead := config.Millis(stampOf(told[1-winner])-stampOf(told[winner])) / 1e6
	return Conclusion{paid, fmt.Sprintf("%s paid, and %s declined.", atms[winner], atms[1-winner]), fmt.Sprintf(
		"The request at %s was stamped %.2f ms earlier. Neither ATM answered until it knew of every request with an earlier stamp, "+
			"so both put the two in the same order and reached the same verdict. That certainty cost the customers %s and %s.",
		atms[winner], lead, writeWait(told[0].Waited), writeWait(told[1].Waited))}
}

func judgeLatency(fast, slow Finding) Conclusion {
	headline := fmt.Sprintf("The wait rose from %s to %s.", writeWait(fast.Waited), writeWait(slow.Waited))
	switch links := int(math.Round(float64(slow.Waited-fast.Waited) / linkMS)); links {
	case 2:
		return Conclusion{links, headline, fmt.Sprintf(
			"An ATM cannot know that there is no conflict until every other ATM has said so, and here their word travels through the RTI: "+
				"two links of %d ms. With no staleness allowed, the wait is the whole latency.", linkMS)}
	case 0, 1:
		return Conclusion{links, headline, surprise}
	}
	return Conclusion{Unforeseen, headline, surprise}
}

func judgeTolerance(strict, lax Finding, wrote, read bank.Cents) Conclusion {
	headline := fmt.Sprintf("The wait went from %s to %s.", writeWait(strict.Waited), writeWait(lax.Waited))
	switch {
	case lax.Waited > strict.Waited/2:
		return Conclusion{0, headline, surprise}
	case lax.Standing == Final:
		return Conclusion{1, headline, surprise}
	}
	why := "Wait = latency − staleness: each millisecond of staleness is a millisecond that nobody waits. The price is that answers become provisional. "
	if read != wrote {
		return Conclusion{2, headline, why + fmt.Sprintf("Just after one ATM had said %v, the other still said %v.", wrote, read)}
	}
	return Conclusion{2, headline, why + fmt.Sprintf("This time both ATMs said %v, but only because the second was asked late enough.", read)}
}

func judgeStop(atms [2]string, during, after pair) Conclusion {
	switch {
	case !answered(during[0]) && !answered(during[1]):
		return Conclusion{0, fmt.Sprintf("Nobody was served, not even at %s.", atms[0]), fmt.Sprintf(
			"For all that %s knew, %s had just paid out the whole account. A partition is latency without bound, and with no staleness allowed "+
				"all of it becomes waiting. Nothing was lost: the heal brought both answers, after %s and %s.",
			atms[0], atms[1], writeWait(after[0].Waited), writeWait(after[1].Waited))}
	case !answered(during[1]):
		return Conclusion{1, "Only " + atms[0] + " answered.", surprise}
	case answered(during[0]):
		return Conclusion{2, "Both ATMs answered.", surprise}
	}
	return Conclusion{Unforeseen, "Only " + atms[1] + " answered.", surprise}
}

func judgeTwice(told pair, balance bank.Cents) Conclusion {
	paid := told.count(api.Approved)
	headline := fmt.Sprintf("The bank paid out %v, and the balance is %s.", bank.Cents(paid)*openingBalance, words.Money(balance))
	switch {
	case paid == 2 && balance < 0:
		return Conclusion{2, headline, fmt.Sprintf(
			"The ATMs gave up waiting after %s and %s, and paid on what they knew. The endless latency became staleness instead of waiting. "+
				"The extra $100 was the bank’s own cash. After the heal the later withdrawal was force-posted, with %v in fees.",
			writeWait(told[0].Waited), writeWait(told[1].Waited), -balance-openingBalance)}
	case paid > 0 && balance == 0:
		return Conclusion{paid - 1, headline, surprise}
	}
	return Conclusion{Unforeseen, headline, surprise}
}

func judgeSkew(before, fast, other Finding) Conclusion {
	headline := fmt.Sprintf("Customers waited %s at the fast clock, and %s elsewhere.", writeWait(fast.Waited), writeWait(other.Waited))
	fastWaits, otherWaits := fast.Waited-before.Waited > skewMS/2, other.Waited-before.Waited > skewMS/2
	switch {
	case fastWaits && otherWaits:
		return Conclusion{Unforeseen, headline, surprise}
	case fastWaits:
		return Conclusion{1, headline,
			"A fast clock stamps each request in the others’ future, and they cannot vouch for that moment until their own clocks reach it. " +
				"To this ATM their messages look old on arrival. It cannot tell clock error from a slow link: both are just latency."}
	case otherWaits:
		return Conclusion{2, headline, surprise}
	}
	return Conclusion{0, headline, surprise}
}

func judgeMajority(atms [2]string, during pair) Conclusion {
	switch served := 2 - during.count(api.Pending); {
	case served == 1 && during[0].Final:
		return Conclusion{1, fmt.Sprintf("%s gave a final answer, and %s waited.", atms[0], atms[1]), fmt.Sprintf(
			"The majority agreed to leave %s out, so its endless latency no longer counts for them. It cannot pay by itself, "+
				"so it must wait for the heal, and no money can be spent twice. The price is a round trip for each final answer: here %s, for a copy on %s.",
			atms[1], writeWait(during[0].Waited), words.Count(during[0].Copies, "disk", "disks"))}
	case served == 0:
		return Conclusion{0, "Nobody was served.", surprise}
	case served == 2:
		return Conclusion{2, "Both ATMs answered.", surprise}
	}
	return Conclusion{Unforeseen, "No final answer came from " + atms[0] + ".", surprise}
}

// judgeLate is given the second customer's receipt first, since that one is here.
func judgeLate(atms [2]string, after pair) Conclusion {
	switch second, first := after[0].Status == api.Approved, after[1].Status == api.Approved; {
	case second && !first:
		return Conclusion{1, fmt.Sprintf("%s paid. %s declined, %s after it was asked.", atms[0], atms[1], writeWait(after[1].Waited)), fmt.Sprintf(
			"The majority could not know of the earlier request, and its final answer never changes. When %s was taken back, "+
				"that request went into the journal as a late entry, and the money was gone. No cent was paid twice.", atms[1])}
	case first && !second:
		return Conclusion{0, "Only " + atms[1] + " paid.", surprise}
	case first:
		return Conclusion{2, "Both ATMs paid.", surprise}
	}
	return Conclusion{Unforeseen, "Neither ATM paid.", surprise}
}

// writeWait writes a wait so that a line never breaks inside it.
func writeWait(ms config.Millis) string {
	return strings.ReplaceAll(words.Duration(ms.Duration()), " ", "\u00a0")
}
