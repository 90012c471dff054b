package scenario

import (
	"fmt"
	"strings"
	"time"

	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/words"
)

// The conditions of the experiments, which the texts below quote.
const (
	raceLatencyMS = 40
	linkMS        = 100
	toleranceMS   = 400
	skewMS        = 300
	partitionFor  = 3 * time.Second
)

// All holds the scenarios in the order of a lesson.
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
		ID: "latency", Title: "Latency becomes waiting",
		Setup: "The bank is consistency-first and tolerates no inconsistency. One customer makes deposits while the links " +
			"slow from 0 to 100 ms each. Nobody else uses the account, so there is nothing to conflict with.",
		Question: "With 100 ms on every link, how long does the customer wait?",
		Choices:  []string{"Hardly at all: there is no conflict", "About 100 ms", "About 200 ms"},
		play:     latencyBecomesWaiting,
	},
	{
		ID: "tolerance", Title: "Buying speed with inconsistency",
		Setup: "Every link takes 100 ms, and the bank stays consistency-first. Now it raises its tolerance D from 0 to 400 ms: " +
			"an ATM may answer without knowing what the others did in the last 400 ms.",
		Question: "What happens to the answers?",
		Choices:  []string{"They come no sooner", "They come sooner, and are still final", "They come sooner, but may be out of date"},
		play:     buySpeed,
	},
	{
		ID: "stop", Title: "The partition that stops the bank",
		Setup: "The bank is consistency-first. One ATM loses all its links for three seconds. The rest of the network is fine. " +
			"A customer at that ATM and one at a healthy ATM each ask for $20 of the $100.",
		Question: "Who is served while the ATM is cut off?",
		Choices:  []string{"Nobody", "Only the customer at the healthy ATM", "Both: there is money enough"},
		play:     partitionStops,
	},
	{
		ID: "twice", Title: "The partition that pays twice",
		Setup: "The same partition, but the bank is availability-first. A customer on each side asks for the account’s whole $100. " +
			"Then the network heals. The account has no overdraft, and the fee for going below zero is $30.",
		Question: "What is the balance in the end?",
		Choices:  []string{"$0: only one of them is paid", "$0: both are paid, and the bank never notices", "Below zero: both are paid"},
		play:     partitionPaysTwice,
	},
	{
		ID: "skew", Title: "Clock skew is latency",
		Setup: "The network is perfect and the bank is consistency-first, but one ATM’s clock runs 300 ms ahead. " +
			"Customers make deposits at that ATM and at one whose clock is right.",
		Question: "Whose customers wait longer?",
		Choices:  []string{"Nobody’s: the network is perfect", "Those at the ATM with the fast clock", "Those at the other ATMs"},
		play:     skewIsLatency,
	},
}

func race(s *stage) Verdict {
	s.begin(config.ConsistencyFirst)
	s.say("Put %d ms on every link.", raceLatencyMS)
	s.inject(latency(raceLatencyMS))
	s.pause(beat)
	s.say("Ask for %v at %s and at %s at once.", opening, s.here.atm, s.there.atm)
	told := s.follow(s.bothWithdraw(opening, answerWait), answered)
	s.notePair("", told)
	s.pause(beat)
	return judgeRace([2]string{s.here.atm, s.there.atm}, told)
}

func latencyBecomesWaiting(s *stage) Verdict {
	s.begin(config.ConsistencyFirst)
	var findings []Finding
	for _, ms := range []float64{0, linkMS / 2, linkMS} {
		s.say("Put %v ms on every link, and make deposits at %s.", ms, s.here.atm)
		s.inject(latency(ms))
		findings = append(findings, s.measure(fmt.Sprintf("%v ms a link", ms), s.here))
	}
	return judgeLatency(findings[0], findings[2])
}

func buySpeed(s *stage) Verdict {
	s.begin(config.ConsistencyFirst)
	s.inject(latency(linkMS))
	var findings []Finding
	for _, ms := range []config.Millis{0, toleranceMS / 4, toleranceMS} {
		s.say("With %d ms on every link, tolerate %v ms, and make deposits.", linkMS, ms)
		s.configure(api.SettingsPatch{Tolerance: &ms})
		findings = append(findings, s.measure(fmt.Sprintf("D = %v ms", ms), s.here))
	}
	s.pause(beat)
	s.say("Deposit $50.00 at %s, and at once ask %s for the balance.", s.here.atm, s.there.atm)
	wrote := s.deposit(s.here, 50_00)
	read := s.balance(s.there)
	s.pause(beat)
	return judgeTolerance(findings[0], findings[2], wrote.Balance, read.Balance)
}

func partitionStops(s *stage) Verdict {
	s.begin(config.ConsistencyFirst)
	s.say("Cut %s off.", s.there.atm)
	s.inject(cutOff(s.there.atm))
	s.pause(beat)
	s.say("Ask for $20.00 at %s and at %s, and wait.", s.here.atm, s.there.atm)
	during := s.bothWithdraw(20_00, partitionFor)
	s.notePair(", in the partition", during)
	s.say("Heal the network.")
	s.inject(fault.Spec{})
	after := s.follow(during, answered)
	s.notePair(", after the heal", after)
	s.pause(beat)
	return judgeStop([2]string{s.here.atm, s.there.atm}, during, after)
}

func partitionPaysTwice(s *stage) Verdict {
	s.begin(config.AvailabilityFirst)
	s.say("Cut %s off.", s.there.atm)
	s.inject(cutOff(s.there.atm))
	s.pause(beat)
	s.say("Ask for %v at %s and at %s.", opening, s.here.atm, s.there.atm)
	told := s.follow(s.bothWithdraw(opening, answerWait), answered)
	s.notePair(", in the partition", told)
	s.pause(partitionFor - beat)
	s.say("Heal the network, and let the books settle.")
	s.inject(fault.Spec{})
	after := s.follow(told, settled)
	for i, c := range []customer{s.here, s.there} {
		finding := observe(c.atm+", after the heal", after[i])
		if finding.Waited = 0; after[i].Fee != 0 {
			finding.Result += fmt.Sprintf(", fee %v", after[i].Fee)
		}
		s.note(finding)
	}
	balance := s.settledBalance(after[0].Account)
	s.pause(beat)
	return judgeTwice(told, balance)
}

func skewIsLatency(s *stage) Verdict {
	s.begin(config.ConsistencyFirst)
	s.say("Make deposits at %s while all clocks agree.", s.here.atm)
	before := s.measure(s.here.atm+", clocks agree", s.here)
	s.say("Set the clock of %s %d ms ahead, and make deposits at %s.", s.here.atm, skewMS, s.there.atm)
	s.inject(fault.Spec{Nodes: []fault.Node{{Name: s.here.atm, ClockSkewMS: skewMS}}})
	other := s.measure(s.there.atm+", right clock", s.there)
	s.say("Make deposits at %s.", s.here.atm)
	fast := s.measure(s.here.atm+", fast clock", s.here)
	s.pause(beat)
	return judgeSkew(before, fast, other)
}

// span writes a wait so that a line never breaks inside it.
func span(ms config.Millis) string {
	return strings.ReplaceAll(words.Duration(ms.Duration()), " ", "\u00a0")
}
