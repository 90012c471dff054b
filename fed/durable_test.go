package fed_test

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"testing"
	"time"

	"calbank/fed"
	"calbank/fed/rti"
	"calbank/fed/simnet"
	"calbank/reactors"
)

// disk is what a durable member keeps across a crash.
type disk struct {
	sent     []fed.Record
	lease    reactors.Time
	received fed.Position // from the other member
	heard    []int        // its values
}

// member hosts a writer, which sends numbers, and a reader of both members' writers.
type member struct {
	disk
	index    int
	node     *fed.Node
	reader   *fed.Federate
	write    *reactors.PhysicalAction[int]
	unstored []fed.Record

	refuseCommits         bool
	archiveReads, tardies int
	relayed, direct       int // messages that arrived each way
	delay                 time.Duration
}

// pair is two durable members and an RTI.
type pair struct {
	federation
	t       *testing.T
	members [2]*member
	written [2]int
}

const pairLatency = 5 * ms

func newPair(t *testing.T) *pair {
	p := &pair{t: t, federation: federation{Network: simnet.New(1, 3), rti: 2}}
	for i := range p.members {
		p.isolate(i, uniform(pairLatency), false)
		p.start(i, disk{})
	}
	p.Attach(2, rti.New(3, p.Time(2), p.Sender(2)))
	return p
}

func (p *pair) start(index int, d disk) {
	m := &member{disk: d, index: index}
	m.sent, m.heard = slices.Clone(d.sent), slices.Clone(d.heard)
	program := reactors.NewProgram()
	outs := reactors.Bank(program, "writer", 2, m.newWriter)
	var progress *reactors.Signal
	for i := range 2 {
		r := program.Reactor(fmt.Sprint("reader", i))
		if signal := m.newReader(r, outs); i == index {
			progress = signal
		}
	}
	durable := &fed.Durable{
		Life: max(p.Time(index).Wall(), d.lease) + 1, Archive: m.archive, Commit: m.commit,
		Received: map[int]fed.Position{1 - index: d.received},
	}
	if n := len(d.sent); n > 0 {
		durable.Sent = fed.Position{Number: uint64(n), Tag: d.sent[n-1].Tag}
	}
	var err error
	m.node, err = fed.NewNode(program, fed.Config{
		Self: index, Hosts: []int{0, 1, 0, 1}, Send: p.Sender(index), Time: p.Time(index), Durable: durable, Observe: m.observe,
	})
	must(p.t, err)
	m.reader = m.node.Federate(2 + index)
	m.reader.Follow(progress)
	p.members[index] = m
	p.Attach(index, m.node)
}

func (m *member) newWriter(r *reactors.Reactor, index int) *output {
	write, out := button(r)
	r.On(write).Do(func(c *reactors.Context) {
		v, _ := write.Get(c)
		m.unstored = append(m.unstored, fed.Record{Tag: c.Tag(), Payload: []byte(strconv.Itoa(v))})
	})
	if index == m.index {
		m.write = write
	}
	return out
}

func (m *member) newReader(r *reactors.Reactor, outs []*output) *reactors.Signal {
	ins := reactors.NewInputs[int](r, "in", 2)
	remote := ins[1-m.index]
	take := func(c *reactors.Context) {
		v, _ := remote.Get(c)
		stamp := remote.Intended(c)
		stamp.Time = stamp.Time.Add(-m.delay)
		m.heard, m.received = append(m.heard, v), fed.Position{Number: m.received.Number + 1, Tag: stamp}
	}
	r.On(remote).Tardy(func(c *reactors.Context, _ reactors.Tag) { m.tardies++; take(c) }).Do(take)
	for i, out := range outs {
		reactors.Connect(out, ins[i])
	}
	return r.Signal("progress")
}

func (m *member) archive(after uint64, limit int) ([]fed.Record, error) {
	m.archiveReads++
	return m.sent[after:min(int(after)+limit, len(m.sent))], nil
}

func (m *member) commit(promise reactors.Time) bool {
	if !m.refuseCommits {
		m.sent, m.unstored, m.lease = append(m.sent, m.unstored...), nil, max(m.lease, promise)
	}
	return !m.refuseCommits
}

func (m *member) observe(a fed.Arrival) {
	switch {
	case a.Payload == nil:
	case a.Relayed:
		m.relayed++
	default:
		m.direct++
	}
}

// write has a member send its next n numbers.
func (p *pair) write(index, n int) {
	for range n {
		p.written[index]++
		_, err := p.members[index].write.Schedule(p.written[index])
		must(p.t, err)
	}
	p.Wake(index)
}

func (p *pair) pass(d time.Duration) {
	p.t.Helper()
	must(p.t, p.Run(p.Now()+d, nil))
}

func (p *pair) coordinate(index int, c fed.Coordination, sta time.Duration) {
	must(p.t, p.members[index].reader.Coordinate(c, sta, p.members[index].delay))
	p.Wake(index)
}

func (p *pair) cut(index int, cut bool) { p.isolate(index, uniform(pairLatency), cut) }

// expectAllHeard checks that each member has had each of the other's numbers once, in order.
func (p *pair) expectAllHeard() {
	p.t.Helper()
	p.pass(2 * time.Second)
	for i, m := range p.members {
		for n, v := range m.heard {
			if v != n+1 {
				p.t.Fatalf("member %d heard %d in place %d", i, v, n+1)
			}
		}
		if len(m.heard) != p.written[1-i] {
			p.t.Errorf("member %d heard %d of %d", i, len(m.heard), p.written[1-i])
		}
	}
}

func (p *pair) frontierAge(index int) time.Duration {
	return p.Time(index).Wall().Sub(p.members[index].reader.Frontier().Time)
}

func underBothCoordinations(t *testing.T, test func(*pair, fed.Coordination)) {
	for name, c := range map[string]fed.Coordination{"centralized": fed.Centralized, "decentralized": fed.Decentralized} {
		t.Run(name, func(t *testing.T) {
			p := newPair(t)
			p.coordinate(0, c, 50*ms)
			p.coordinate(1, c, 50*ms)
			p.pass(time.Second)
			test(p, c)
		})
	}
}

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
