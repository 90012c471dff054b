package fed_test

import (
	"testing"
	"time"

	"calbank/fed"
	"calbank/fed/rti"
)

func TestACentralizedReceiverTakesNothingDirectly(t *testing.T) {
	p := newPair(t)
	p.coordinate(1, fed.Decentralized, 50*ms)
	p.pass(time.Second)
	p.Crash(2) // so the sender never hears of the switch
	p.coordinate(1, fed.Centralized, 50*ms)
	p.write(0, 3)
	p.pass(time.Second)
	if heard, age := p.members[1].heard, p.frontierAge(1); len(heard) > 0 || age < time.Second {
		t.Errorf("with no RTI it heard %v, and its frontier is only %v old", heard, age)
	}
	p.Attach(2, rti.New(3, p.Time(2), p.Sender(2)))
	p.expectAllHeard()
}

func TestSwitchingLiveLosesAndRepeatsNothing(t *testing.T) {
	p := newPair(t)
	p.pass(time.Second)
	for round := range 200 {
		p.write(0, 2)
		p.pass(times(1+round%5, 3*ms))
		if round%3 == 0 {
			p.coordinate(1, fed.Coordination(round/3%2), 50*ms)
		}
	}
	p.expectAllHeard()
	if m := p.members[1]; m.relayed < 50 || m.direct < 50 || m.relayed+m.direct != 400 {
		t.Errorf("%d came through the RTI and %d directly", m.relayed, m.direct)
	}
}

func TestSwitchingInAPartitionMovesTheTagButNotTheFrontier(t *testing.T) {
	p := newPair(t)
	p.pass(time.Second)
	if age := p.frontierAge(1); age > 2*pairLatency+2*fed.DefaultPeriod {
		t.Errorf("with no events the frontier is %v old", age)
	}
	p.cut(1, true)
	p.write(0, 5)
	p.pass(time.Second)
	m := p.members[1]
	tagAge := func() time.Duration { return p.Time(1).Wall().Sub(m.reader.Tag().Time) }
	if tagAge() < 990*ms {
		t.Errorf("centralized, the tag is only %v old", tagAge())
	}
	p.coordinate(1, fed.Decentralized, 50*ms)
	p.pass(ms)
	if tagAge() > 52*ms || p.frontierAge(1) < 990*ms {
		t.Errorf("decentralized, the tag is %v old and the frontier %v", tagAge(), p.frontierAge(1))
	}
	p.coordinate(1, fed.Centralized, 50*ms)
	p.cut(1, false)
	p.expectAllHeard()
	if m.tardies != 5 || p.frontierAge(1) > 50*ms {
		t.Errorf("after the heal %d were tardy and the frontier is %v old", m.tardies, p.frontierAge(1))
	}
}
