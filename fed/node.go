package fed

import (
	"fmt"
	"time"

	"calbank/fed/internal/wire"
	"calbank/reactors"
)

// Node is one member's part of a federation, as a [link.Machine]: packets and clock readings go
// in, and packets come out. One goroutine at a time may use it.
type Node struct {
	config   Config
	names    []string // of all federates
	federate *Federate
	outlets  map[int]*outlet
	rtis     []rtiLink
	rti      int // the member among those that is in use

	sync      *clockSync
	clock     *reactors.Clock
	wall      reactors.Time // these two are read once a step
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

// Federate returns the federate that runs here.
func (n *Node) Federate() *Federate { return n.federate }

// Clock returns the clock that stamps this member's physical actions.
func (n *Node) Clock() *reactors.Clock { return n.clock }

// Wake has a value when a physical action has been scheduled, and so a Step is due.
func (n *Node) Wake() <-chan struct{} { return n.wake }

// Connected repeats what may have been lost with the member's last connection.
func (n *Node) Connected(member int) {
	n.connected[member] = true
	if member == n.rti {
		n.sync.connected()
	}
	f := n.federate
	if rti := n.rtiLink(member); rti != nil {
		rti.told, rti.gone, f.beats = nil, false, ticker{}
	} else if n.lost != nil && n.names[member] == n.lost.Name {
		n.lostAt = 0 // its successor must hear nothing of this run
	}
	for _, s := range f.ins {
		if s.nextHop() == member {
			s.resume()
		}
	}
	for _, s := range f.outs {
		if s.nextHop() == member {
			s.reconnected()
		}
	}
}

// Receive takes a packet from a member. A fault in it is the next Step's error.
func (n *Node) Receive(member int, packet []byte) {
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
	f := n.federate
	switch frame := frame.(type) {
	case *wire.Data:
		if frame.To != f.index || f.inStream(frame.From) == nil {
			return n.otherProgram(frame.From, frame.To)
		}
		f.inStream(frame.From).receive(frame, by == relayed)
	case *wire.Ack:
		if frame.To != f.index || f.outStream(frame.From) == nil {
			return n.otherProgram(frame.To, frame.From)
		}
		f.outStream(frame.From).receive(frame, by, member)
	case *wire.Grant:
		if frame.To == f.index {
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
	idle = min(n.awaitLastWord(), n.timeShutdown())
	if n.deserted {
		return Infinite, nil
	}
	idle = min(idle, n.greet())
	if n.err == nil {
		idle = min(idle, n.runFederate())
	}
	if n.err != nil {
		n.announce()
		return 0, n.err
	}
	probe, untilProbe := n.sync.probe()
	if probe != nil {
		n.outbox.Add(n.rti, probe)
	}
	n.outbox.Flush()
	return min(idle, untilProbe, n.federate.untilFlush(), n.federate.scheduler.Patrol()), nil
}

// runFederate executes the tags that are due, and queues what the federate has to send.
func (n *Node) runFederate() (idle time.Duration) {
	f := n.federate
	n.woken()
	n.wall, n.elapsed = n.sync.Wall(), n.sync.Elapsed()
	// The clock is not read before the start: it could not go back when it is synchronized.
	if !n.started() {
		n.fail(f.flush(0))
		return Infinite
	}
	n.fail(f.takePhysical())
	now := f.scheduler.Poll()
	if n.stopAsked {
		f.propose(f.scheduler.Covering(now))
	}
	idle, err := f.advance(now)
	if err == nil {
		err = f.flush(now)
	}
	n.fail(err)
	if n.woken() {
		return 0
	}
	return idle
}

// woken takes the signal of a physical action, and reports whether there was one.
func (n *Node) woken() bool {
	select {
	case <-n.wake:
		return true
	default:
		return false
	}
}
