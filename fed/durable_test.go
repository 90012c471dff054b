package fed_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"calbank/fed"
	"calbank/fed/fault"
	"calbank/fed/rti"
	"calbank/reactors"
)

func TestStreamsResumeAfterLostConnectionsAndRestarts(t *testing.T) {
	underBothCoordinations(t, func(p *pair, c fed.Coordination) {
		for round := range 60 {
			p.write(0, 3)
			p.write(1, 2)
			p.pass(times(1+round%7, 2*ms)) // so that some are on each leg of the way
			switch who := round / 4 % 2; round % 4 {
			case 0:
				p.Reconnect(0, 1)
			case 1:
				p.Reconnect(who, 2)
			case 2:
				p.start(who, p.members[who].disk)
				p.coordinate(who, c, 50*ms)
			default:
				p.Attach(2, rti.New(3, p.Time(2), p.Sender(2)))
			}
		}
		p.expectAllHeard()
	})
}

func TestALongBacklogComesFromTheArchive(t *testing.T) {
	underBothCoordinations(t, func(p *pair, _ fed.Coordination) {
		p.write(0, 100)
		p.expectAllHeard()
		if n := p.members[0].archiveReads; n > 0 {
			p.t.Errorf("the archive was read %d times with the link up", n)
		}
		p.cut(1, true)
		p.write(0, 10_000)
		p.pass(time.Second)
		p.cut(1, false)
		p.expectAllHeard()
		if p.members[0].archiveReads == 0 {
			p.t.Error("the whole backlog was kept in memory")
		}
	})
}

func TestAReceiverHoldsNoMoreThanItsWindow(t *testing.T) {
	p := newPair(t)
	reader := p.members[1]
	reader.delay = 3 * time.Second
	p.coordinate(1, fed.Centralized, 0)
	p.write(0, fed.Window+3000)
	p.pass(2 * time.Second)
	held, inbox := reader.reader.Held("reader1.in[0]"), slices.Collect(reader.reader.Inbox(0))
	if held != fed.Window || len(inbox) != held || string(inbox[0]) != "1" {
		t.Errorf("it holds %d messages and lists %d, want %d", held, len(inbox), fed.Window)
	}
	if first := p.members[0].sent[0].Tag; !reader.reader.Frontier().Before(first) {
		t.Errorf("the frontier %v has passed a message that is still held, at %v", reader.reader.Frontier(), first)
	}
	p.expectAllHeard()
}

func TestADurableMemberRestartsWithNoRTI(t *testing.T) {
	p := newPair(t)
	p.Crash(2)
	for i := range p.members {
		p.start(i, p.members[i].disk)
		p.coordinate(i, fed.Decentralized, 50*ms)
		p.write(i, 3)
	}
	p.expectAllHeard()
	if age := p.frontierAge(0); age > pairLatency+2*fed.DefaultPeriod {
		t.Errorf("the frontier is %v old", age)
	}
}

func TestNothingLeavesBeforeItIsCommitted(t *testing.T) {
	underBothCoordinations(t, func(p *pair, _ fed.Coordination) {
		writer, reader := p.members[0], p.members[1]
		writer.refuseCommits = true
		p.write(0, 3)
		steps := p.Steps(0)
		p.pass(time.Second)
		if complete := reader.reader.Complete(0); len(reader.heard) > 0 || complete.Time > writer.lease {
			p.t.Errorf("the reader heard %v, and holds a promise of %v against a lease of %v", reader.heard, complete, writer.lease)
		}
		if steps = p.Steps(0) - steps; steps > 500 {
			p.t.Errorf("the writer was stepped %d times meanwhile", steps)
		}
		writer.refuseCommits = false
		p.expectAllHeard()
	})
}

func TestAStaleSenderIsStopped(t *testing.T) {
	// After the copy was made, the original sent five more.
	for name, alone := range map[string]int{"shorter": 0, "as long": 5, "longer": 9} {
		t.Run(name, func(t *testing.T) {
			underBothCoordinations(t, func(p *pair, c fed.Coordination) {
				p.write(0, 3)
				p.expectAllHeard()
				old := p.members[0].disk
				p.write(0, 5)
				p.expectAllHeard()

				p.cut(0, true)
				p.start(1, p.members[1].disk) // and so it has forgotten which run it heard
				p.coordinate(1, c, 50*ms)
				p.start(0, old)
				p.write(0, alone)
				p.pass(time.Second)
				p.cut(0, false)
				err := p.Run(p.Now()+time.Second, nil)
				if stale, ok := errors.AsType[*fed.StaleError](err); !ok || stale.Peer != 1 {
					p.t.Errorf("got the error %v, want a StaleError", err)
				}
				if heard := p.members[1].heard; len(heard) != 8 {
					p.t.Errorf("the receiver took some of the fork: %v", heard)
				}
			})
		})
	}
}

func TestASenderThatForgotItsPromisesIsStopped(t *testing.T) {
	underBothCoordinations(t, func(p *pair, _ fed.Coordination) {
		old := p.members[0].disk
		p.pass(time.Minute)
		p.SetClock(0, -30*time.Second)
		p.start(0, old)
		p.write(0, 1)
		expectError(p.t, p.Run(p.Now()+time.Second, nil), "has heard more from this member")
		if heard := p.members[1].heard; len(heard) > 0 {
			p.t.Errorf("the receiver took %v, which breaks a promise", heard)
		}
	})
}

func TestAFenceShutsOutWhatAnEarlierRunSent(t *testing.T) {
	underBothCoordinations(t, func(p *pair, _ fed.Coordination) {
		p.write(0, 2)
		p.expectAllHeard()
		kept := p.members[0].disk
		p.write(0, 4)
		p.pass(ms) // these are on the way when the sender dies, and loses them
		p.Crash(0)
		kept.lease = p.members[1].reader.Fence(0, p.Time(0).Wall())
		p.pass(time.Second)
		p.written[0] = 2
		p.start(0, kept)
		p.write(0, 1)
		p.expectAllHeard()
	})
}

func TestCoordinateRefusesALagThatWouldBreakPromises(t *testing.T) {
	node := newPair(t).members[0].node
	expectError(t, node.Federate(0).Coordinate(fed.Centralized, 0, ms), "writer[0] cannot have STA 0s and lag 1ms")
	expectError(t, node.Federate(2).Coordinate(fed.Decentralized, -ms, 0), "reader0 cannot have STA -1ms")
}

func TestANewEventDoesNotWaitBehindATardyBacklog(t *testing.T) {
	const backlog = 30_000
	p := newPair(t)
	m := p.members[1]
	m.delay = time.Hour
	p.coordinate(1, fed.Decentralized, 0)
	p.write(0, backlog)
	p.pass(time.Second)

	m.delay = 0 // all that it holds is now tardy
	p.coordinate(1, fed.Decentralized, 0)
	p.write(1, 1)
	p.expectAllHeard()
	if m.tardies != backlog || len(m.heardBeforeOwn) != 1 || m.heardBeforeOwn[0] > backlog/3 {
		t.Errorf("its own message came after %v of %d tardy ones", m.heardBeforeOwn, m.tardies)
	}
}

func TestARestartedSenderIsRoutedWithoutWaitingForAHeartbeat(t *testing.T) {
	p := newPair(t)
	p.pass(time.Second + 20*ms) // heartbeats are on multiples of 200 ms
	p.SetLink(0, 1, fault.Effect{Cut: true})
	p.start(0, p.members[0].disk)
	p.write(0, 1)
	p.pass(100 * ms)
	if heard := p.members[1].heard; len(heard) != 1 {
		t.Errorf("after 100 ms the receiver has heard %v", heard)
	}
}

func TestAStaleMembersFrontierDoesNotMoveBeforeItIsFoundOut(t *testing.T) {
	for _, peer := range []fed.Coordination{fed.Centralized, fed.Decentralized} {
		underBothCoordinations(t, func(p *pair, c fed.Coordination) {
			p.coordinate(1, peer, 50*ms)
			old := p.members[0].disk
			p.write(0, 1)
			p.expectAllHeard()
			restarted := p.Time(0).Wall()
			p.SetLink(1, 0, fault.Effect{Latency: 50 * ms})
			p.SetLink(2, 0, fault.Effect{Latency: times(int(c), 50*ms)})
			p.start(0, old)
			p.coordinate(0, c, 0)
			expectError(p.t, p.Run(p.Now()+time.Second, nil), "has heard more from this member")
			if frontier := p.members[0].reader.Frontier(); frontier != reactors.Never && frontier.Time > restarted.Add(-time.Second) {
				p.t.Errorf("its frontier reached %v, past a message of its own that it lacks", frontier)
			}
		})
	}
}
