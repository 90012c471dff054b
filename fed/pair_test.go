package fed_test

import (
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
	relayed, direct       int   // messages that arrived each way
	heardBeforeOwn        []int // how many it had heard at each of its own
	delay                 time.Duration
}

// pair is two durable members and an RTI.
type pair struct {
	federation
	t       *testing.T
	members [2]*member
	written [2]int
	byMarks bool // members that start have no Commit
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
	if p.byMarks {
		durable.Commit = nil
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
	r.On(ins[m.index]).Do(func(*reactors.Context) { m.heardBeforeOwn = append(m.heardBeforeOwn, len(m.heard)) })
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
