package link

import (
	"context"
	"math"
	"net"
	"time"
)

const never = time.Duration(math.MaxInt64)

// Machine is a protocol with no socket or timer of its own.
type Machine interface {
	// Connected announces a new connection: earlier packets, in both directions, may have been lost.
	// The first packet that the peer receives on it is the first one sent from this call on.
	Connected(peer int)
	// Receive hands over a packet, which the machine may keep.
	Receive(peer int, packet []byte)
	// Step is called at the start, after each batch of Connected and Receive, after each wake, when the
	// injected faults change, and once idle has passed.
	Step() (idle time.Duration, err error)
}

// ExitWatcher is a Machine that also wants to know when a peer's process has ended.
type ExitWatcher interface {
	// Gone follows the last packet of a process that is known to have ended: it closed its connection
	// and no longer answers a dial, or it has been restarted, and then Connected follows. Silence never
	// counts, since it may be a partition.
	Gone(peer int, restarted bool)
}

// Drive runs a machine on the calling goroutine, handing over everything that is waiting before each
// Step. It returns nil when ctx ends, and otherwise Step's error, a *Refusal that this process cannot
// outlive, or net.ErrClosed after Close. One Drive runs at a time; a later one goes on where it ended.
func (m *Mesh) Drive(ctx context.Context, machine Machine, wake <-chan struct{}) error {
	defer context.AfterFunc(ctx, m.ready.raise)()
	timer := time.NewTimer(never)
	defer timer.Stop()
	d := driver{mesh: m, machine: machine}
	woken := true
	for ctx.Err() == nil {
		if r := m.fatal.Load(); r != nil {
			return r
		}
		if m.ctx.Err() != nil {
			return net.ErrClosed
		}
		next, err := d.turn(woken)
		if err != nil {
			return err
		}
		timer.Reset(next - m.now())
		woken = false
		select {
		case <-wake:
			woken = true
		case <-m.ready:
			// One Step serves both causes.
			select {
			case <-wake:
				woken = true
			default:
			}
		case <-timer.C:
		}
	}
	return nil
}

// driver is the state of one Drive.
type driver struct {
	mesh    *Mesh
	machine Machine
	stepAt  time.Duration // when the last Step's idle time ends
	changes uint64        // of the faults, at the last Step
	batch   [][]byte      // reused
	news    bool          // the machine has been told something since the last Step
}

// turn tells the machine what is due, steps it if there is cause, and returns when to turn again.
func (d *driver) turn(woken bool) (next time.Duration, err error) {
	m := d.mesh
	m.batching.Store(true)
	next, now := never, m.now()
	for p := range m.others {
		next = min(next, d.deliver(p, now))
	}
	if changes := m.faults.Changes(); woken || d.news || now >= d.stepAt || changes != d.changes {
		var idle time.Duration
		idle, err = d.machine.Step()
		now = m.now()
		d.stepAt, d.changes, d.news = now+min(max(idle, 0), never-now), changes, false
	}
	m.batching.Store(false)
	m.Flush()
	return min(next, d.stepAt), err
}

// deliver hands over what is due from one peer and returns when its next packet is. What a replaced
// connection still delays is lost with it, so that the new one never waits behind it.
func (d *driver) deliver(p *peer, now time.Duration) time.Duration {
	next := never
	current, announced := p.current.Load(), p.announced.Load()
	if announced != nil {
		next = d.drain(announced, now)
	}
	if announced != nil && announced != p.exitReported {
		restarted := current.process != announced.process
		ended := current == announced && announced == p.gone.Load() && next == never // and all that it sent is delivered
		if restarted || ended {
			d.reportExit(p, announced, restarted)
		}
	}
	if current != announced {
		p.announced.Store(current)
		d.news = true
		d.machine.Connected(p.index)
		next = d.drain(current, now)
	}
	return next
}

func (d *driver) reportExit(p *peer, last *conn, restarted bool) {
	p.exitReported = last
	if watcher, cares := d.machine.(ExitWatcher); cares {
		d.news = true
		watcher.Gone(p.index, restarted)
	}
}

func (d *driver) drain(c *conn, now time.Duration) (next time.Duration) {
	d.batch, next = c.takeDue(d.batch[:0], now)
	for _, packet := range d.batch {
		d.news = true
		d.machine.Receive(c.peer.index, packet)
	}
	clear(d.batch)
	return next
}
