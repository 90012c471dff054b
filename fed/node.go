package fed

import (
	"fmt"
	"slices"
	"time"

	"calbank/fed/internal/wire"
	"calbank/reactors"
)

// passesPerStep bounds how often the federates of one member hand work to each other in one step.
const passesPerStep = 4

// Node is one member's part of a federation, as a [link.Machine]: packets and clock readings go
// in, and packets come out. One goroutine at a time may use it.
type Node struct {
	config    Config
	names     []string    // of all federates
	federates []*Federate // those that run here
	outlets   map[int]*outlet
	rtis      []rtiLink
	rti       int // the member among those that is in use
	life      reactors.Time
	stored    Mark

	sync      *clockSync
	clock     *reactors.Clock
	wall      reactors.Time // these two are read once a pass
	elapsed   time.Duration
	wake      chan struct{}
	outbox    *wire.Outbox
	connected []bool // by member: it has been at some time

	control   wire.Control
	stopAsked bool
	err       error
	hello     wire.Hello
	greetings ticker
	ending
}

// Federate returns a federate that runs here, or nil.
func (n *Node) Federate(index int) *Federate {
	if i := slices.IndexFunc(n.federates, func(f *Federate) bool { return f.index == index }); i >= 0 {
		return n.federates[i]
	}
	return nil
}

// Clock returns the clock that stamps this member's physical actions.
func (n *Node) Clock() *reactors.Clock { return n.clock }

// Wake has a value when a physical action has been scheduled, and so a Step is due.
func (n *Node) Wake() <-chan struct{} { return n.wake }

// Connected repeats what may have been lost with the member's last connection.
func (n *Node) Connected(member int) {
	n.connected[member] = true
	if member == n.rti && n.config.Durable == nil {
		n.sync.connected()
	}
	rti := n.rtiLink(member)
	if rti != nil {
		rti.told, rti.gone = nil, false
	} else if n.lost != nil && n.names[slices.Index(n.config.Hosts, member)] == n.lost.Name {
		n.lostAt = 0 // its successor must hear nothing of this run
	}
	for _, f := range n.federates {
		if rti != nil {
			f.beats = ticker{}
		}
		for _, s := range f.ins {
			if !s.local && s.nextHop() == member {
				s.resume()
			}
		}
		for _, s := range f.outs {
			if s.local == nil && s.nextHop() == member {
				s.reconnected()
			}
		}
	}
}

// Receive takes a packet from a member. A fault in it is the next Step's error.
func (n *Node) Receive(member int, packet []byte) {
	generation, packet := wire.Unwrap(packet)
	if generation != n.config.Generation {
		return
	}
	frames, err := wire.Decode(packet)
	if err != nil {
		n.fail(fmt.Errorf("from member %d: %w", member, err))
	}
	for _, frame := range frames {
		n.fail(n.take(frame, member))
	}
}

func (n *Node) take(frame wire.Frame, member int) error {
	rti, by := n.rtiLink(member), direct
	if rti != nil {
		by = relayed
	}
	switch frame := frame.(type) {
	case *wire.Data:
		f := n.Federate(frame.To)
		if f == nil || f.inStream(frame.From) == nil {
			return n.otherProgram(frame.From, frame.To)
		}
		f.inStream(frame.From).receive(frame, by == relayed)
	case *wire.Ack:
		f := n.Federate(frame.To)
		if f == nil || f.outStream(frame.From) == nil {
			return n.otherProgram(frame.To, frame.From)
		}
		return f.outStream(frame.From).receive(frame, by, member)
	case *wire.Grant:
		if f := n.Federate(frame.To); f != nil {
			f.takeGrant(frame)
		}
	case *wire.Control:
		n.takeControl(frame)
	case *wire.Probe:
		n.sync.answered(frame)
	case *wire.Roll:
		if rti != nil {
			rti.roll, rti.spoke, rti.heardUntil = *frame, true, n.sync.Elapsed()+wire.Silence
		}
	case *wire.Leave:
		n.takeLeave(frame)
	}
	return nil
}

func (n *Node) otherProgram(from, to int) error {
	if !n.started() {
		return nil // the RTI refuses the start, and so tells all
	}
	return fmt.Errorf("a peer runs another program: this one has no connection from federate %d to %d", from, to)
}

func (n *Node) fail(err error) {
	if n.err == nil {
		n.err = err
	}
}

// Step does all that can be done now, and returns how long it is until time alone allows more.
func (n *Node) Step() (idle time.Duration, err error) {
	n.chooseRTI()
	n.fail(n.checkSilence())
	untilDue := min(n.mourn(), n.hurry())
	if n.deserted {
		return Infinite, nil
	}
	untilDue = min(untilDue, n.greet())
	again := true
	for pass := 0; again && pass < passesPerStep && n.err == nil; pass++ {
		idle, again = n.pass()
	}
	if n.err != nil {
		n.announce()
		return 0, n.err
	}
	if again {
		idle = 0
	}
	probe, untilProbe := n.sync.probe()
	if probe != nil {
		n.outbox.Add(n.rti, probe)
	}
	n.outbox.Flush()
	for _, f := range n.federates {
		idle = min(idle, f.untilFlush(), f.scheduler.Patrol())
	}
	return min(idle, untilProbe, untilDue), nil
}

// pass gives each federate one turn, and reports whether one of them has made work for another.
func (n *Node) pass() (idle time.Duration, again bool) {
	n.woken()
	idle = Infinite
	n.wall, n.elapsed = n.sync.Wall(), n.sync.Elapsed()
	for i, f := range n.federates {
		// The clock is not read before the start: it could not go back when it is synchronized.
		var now reactors.Time
		if n.started() {
			n.fail(f.takePhysical())
			now = f.scheduler.Poll()
			if n.stopAsked {
				f.propose(f.scheduler.Covering(now))
			}
			wait, err := f.advance(now)
			if err != nil {
				n.fail(err)
				break
			}
			idle = min(idle, wait)
		}
		delivered, err := f.flush(now)
		n.fail(err)
		// The first federate's receivers have their turn later in this pass.
		again = again || delivered && i > 0
	}
	return idle, n.woken() || again
}

func (n *Node) woken() bool {
	select {
	case <-n.wake:
		return true
	default:
		return false
	}
}
