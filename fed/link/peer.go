package link

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"calbank/fed/fault"
)

const (
	heartbeatEvery = 240 * time.Millisecond
	// suspectAfter is the silence after which a replacement is dialed. The silent connection is kept
	// meanwhile, as it may be the one that recovers.
	suspectAfter = time.Second
	// downAfter is the silence after which the link counts as down.
	downAfter = 3 * time.Second

	// The pause between dials doubles from the first to the second. One that cannot connect is joined
	// by another after maxRedial, so that none has to time out before the network's return is noticed.
	minRedial = 20 * time.Millisecond
	maxRedial = time.Second
)

var errSilent = errors.New("the peer is silent")

// peer is the link to one other member, across all its connections.
type peer struct {
	Name              string
	ctx               context.Context // ends with the mesh, or when the member is dropped
	drop              context.CancelFunc
	mesh              *Mesh
	index             int
	inbound, outbound *fault.Path

	adopting  sync.Mutex
	current   atomic.Pointer[conn]    // the newest connection, open or not
	announced atomic.Pointer[conn]    // the one that the machine knows of
	refusal   atomic.Pointer[Refusal] // why dialing fails, if the peer has said so
	// duplicate is the last process that was turned away under this name.
	duplicate atomic.Int64

	gone         atomic.Pointer[conn] // the last connection of a process that has ended
	exitReported *conn                // gone, as Drive last told of it

	greeting         atomic.Bool   // a dial is in its handshake
	handshakeTimeout time.Duration // belongs to that dial

	changed   signal // wakes supervise
	dialEnded signal
}

func newPeer(m *Mesh, index int, name string) *peer {
	ctx, drop := context.WithCancel(m.ctx)
	return &peer{
		Name: name, ctx: ctx, drop: drop, mesh: m, index: index, handshakeTimeout: minHandshakeTimeout,
		inbound:  m.faults.Path(name, m.identity.Name),
		outbound: m.faults.Path(m.identity.Name, name),
		changed:  newSignal(), dialEnded: newSignal(),
	}
}

func (p *peer) address() string { return p.mesh.Member(p.index).Address }

func (p *peer) up() bool {
	c := p.current.Load()
	return c.open() && c.silence() < downAfter
}

// severed reports whether injected faults cut both ways. Under a one-way cut a connection is still
// made, for the sake of the other way.
func (p *peer) severed() bool { return p.inbound.Effect().Cut && p.outbound.Effect().Cut }

func (p *peer) serial() uint64 {
	if c := p.current.Load(); c != nil {
		return c.serial
	}
	return 0
}

// supervise sends heartbeats, dials while there is no sound connection, and logs ups and downs.
func (p *peer) supervise() {
	m := p.mesh
	heartbeat := time.NewTimer(untilHeartbeat())
	defer heartbeat.Stop()
	redial := time.NewTimer(never)
	defer redial.Stop()
	faultsChanged := m.faults.Changed()
	pause, mayDial, wasUp := minRedial, true, false
	for {
		if p.current.Load().sound() {
			pause = minRedial
		} else if mayDial && !p.greeting.Load() && !p.severed() {
			mayDial = false
			redial.Reset(maxRedial)
			m.workers.Go(p.dial)
		}
		select {
		case <-p.ctx.Done():
			p.hangUp()
			return
		case <-heartbeat.C:
			heartbeat.Reset(untilHeartbeat())
			if c := p.current.Load(); c.open() {
				c.sendControl(framePing, nil)
			}
		case <-p.changed:
		case <-p.dialEnded:
			redial.Reset(pause)
			pause = min(2*pause, maxRedial)
		case <-redial.C:
			mayDial = true
		case <-faultsChanged:
			faultsChanged = m.faults.Changed()
			pause, mayDial = minRedial, true
			m.ready.raise()
		}
		wasUp = p.logChange(wasUp)
	}
}

// untilHeartbeat puts all heartbeats at the same moments, since waking up is most of an idle process's cost.
func untilHeartbeat() time.Duration {
	return heartbeatEvery - time.Duration(time.Now().UnixNano())%heartbeatEvery
}

// logChange returns whether the link is up.
func (p *peer) logChange(wasUp bool) bool {
	up := p.up()
	switch {
	case up && !wasUp:
		p.mesh.log.Info("link up", "peer", p.Name)
	case wasUp && !up:
		cause := context.Cause(p.current.Load().ctx)
		if cause == nil {
			cause = errSilent
		}
		p.mesh.log.Warn("link down", "peer", p.Name, "cause", cause.Error())
	}
	return up
}

func (p *peer) hangUp() {
	p.adopting.Lock() // no connection is adopted after this, as its context has ended
	c := p.current.Load()
	p.adopting.Unlock()
	if c != nil {
		c.hangUp()
	}
}

// refused logs a refusal, unless it is the same as last time.
func (p *peer) refused(r *Refusal) {
	m := p.mesh
	if last := p.refusal.Swap(r); last != nil && last.Error() == r.Error() {
		return
	}
	m.log.Error("link refused", "peer", p.Name, "cause", r.Cause.Error(), "detail", r.Detail)
	m.workers.Go(func() {
		select {
		case <-time.After(refusalGrace):
			m.giveWay()
		case <-m.ctx.Done():
		}
	})
}
