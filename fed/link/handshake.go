package link

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// sameAge is the difference under which two processes' ages, as measured here, do not tell them apart.
const sameAge = time.Second

var (
	errSevered   = errors.New("the link is cut")
	errRedundant = errors.New("there is another connection")
	errReplaced  = errors.New("the connection was replaced")
)

// handshake turns a TCP connection into a peer's current one:
//
//  1. TLS, in which both ends prove the secret.
//  2. A hello each way.
//  3. The verdict of the higher member, then that of the lower.
//
// Both members dial, so that a newcomer or a moved node is noticed at once. The lower one decides
// between connections that cross. Members compare by name, since their indices may differ from
// process to process.
type handshake struct {
	mesh     *Mesh
	conn     *conn
	dialed   *peer  // nil for an accepted connection
	replaces uint64 // the dialer's hello.Replaces
	theirs   hello
	keep     func() bool
}

// run closes the connection unless it has become the peer's.
func (h *handshake) run(ctx context.Context) (err error) {
	c := h.conn
	h.keep = context.AfterFunc(ctx, func() { c.close(ctx.Err()) })
	defer func() {
		if err != nil {
			h.keep()
			c.close(err)
		}
	}()
	if err := h.greet(); err != nil {
		return err
	}
	if c.peer.severed() {
		return errSevered
	}
	own := verdict{Duplicate: h.isDuplicate(ctx), Redundant: h.dialed != nil && h.hasSoundConn()}
	if h.mesh.identity.Name < c.peer.Name {
		return h.decide(own)
	}
	return h.propose(own)
}

// greet exchanges hellos and finds out which peer this is.
func (h *handshake) greet() error {
	m, c := h.mesh, h.conn
	if err := c.tls.Handshake(); err != nil {
		return err
	}
	own := m.identity
	own.Age, own.Replaces = m.now(), h.replaces
	if err := writeMessage(c.tls, own); err != nil {
		return err
	}
	theirs, err := readMessage[hello](c.reader)
	if err != nil {
		return err
	}
	if r := m.disagreement(theirs); r != nil {
		return r
	}
	if r := m.vet(theirs); r != nil {
		_ = h.tell(verdict{Refused: fmt.Sprintf("%.1000s", r.Detail)}) // the refusal stands even if it goes unheard
		return r
	}
	c.peer, h.theirs = m.peerNamed(theirs.Name), theirs
	c.process, c.started = theirs.Process, m.now()-theirs.Age
	switch {
	case h.dialed != nil && c.peer != h.dialed:
		return &Refusal{Peer: h.dialed.Name, Cause: ErrAddress,
			Detail: fmt.Sprintf("%s answers at %s", theirs.Name, h.dialed.address())}
	case c.peer == nil:
		return &Refusal{Peer: theirs.Name, Cause: ErrAddress, Detail: "it looks for another member at its namesake's address"}
	case h.dialed == nil:
		h.replaces = theirs.Replaces
	}
	return nil
}

// isDuplicate reports whether the peer has a live namesake here that keeps its place. A namesake that
// is younger and has only just started is told to stop instead. One that has run for longer has
// replaced the peer, which is now back from the dead.
func (h *handshake) isDuplicate(ctx context.Context) bool {
	c, p := h.conn, h.conn.peer
	rival := p.current.Load()
	if !rival.open() || rival.process == c.process || !rival.answers(ctx) {
		return false
	}
	loser := c
	if rival.youngerThan(c) && h.mesh.now()-rival.started < newcomerFor {
		loser = rival
		rival.evict()
	}
	if p.duplicate.Swap(loser.process) != loser.process {
		h.mesh.log.Error("link refused", "peer", p.Name, "cause", ErrDuplicate.Error(),
			"detail", fmt.Sprintf("the one at %s is told to stop", loser.socket.RemoteAddr()))
	}
	return loser == c
}

// youngerThan falls back on the wall clocks for a near tie, so that all members pick the same loser.
func (c *conn) youngerThan(o *conn) bool {
	if (c.started - o.started).Abs() < sameAge {
		return c.process > o.process
	}
	return c.started > o.started
}

func (h *handshake) hasSoundConn() bool {
	current := h.conn.peer.current.Load()
	return current.sound() && current.process == h.conn.process
}

// propose is the part of the higher member.
func (h *handshake) propose(own verdict) error {
	c, p := h.conn, h.conn.peer
	if err := h.tell(own); err != nil {
		return err
	}
	theirs, err := h.hear()
	if err != nil {
		return err
	}
	c.serial = theirs.Serial
	p.adopting.Lock()
	defer p.adopting.Unlock()
	if current := p.current.Load(); current != nil && current.process == c.process && current.serial > c.serial {
		return errRedundant
	}
	return h.adopt()
}

// decide is the part of the lower member.
func (h *handshake) decide(own verdict) error {
	c, p := h.conn, h.conn.peer
	if _, err := h.hear(); err != nil {
		return err
	}
	p.adopting.Lock()
	defer p.adopting.Unlock()
	// A dialer that knew of the current connection has found fault with it, perhaps one that cannot be
	// seen from here. One that did not know of it merely crossed with it.
	own.Redundant = own.Redundant || h.hasSoundConn() && p.serial() != h.replaces
	c.serial = max(p.serial(), h.replaces) + 1
	own.Serial = c.serial
	if err := h.tell(own); err != nil {
		return err
	}
	return h.adopt()
}

// tell sends a verdict, and returns an error unless that accepts.
func (h *handshake) tell(v verdict) error {
	if err := writeMessage(h.conn.tls, v); err != nil {
		return err
	}
	switch {
	case v.Refused != "":
		h.linger()
		return ErrMembers
	case v.Duplicate:
		h.linger()
		return ErrDuplicate
	case v.Redundant:
		return errRedundant
	}
	return nil
}

// linger lets the other end hang up first, or a reset could overtake a verdict.
func (h *handshake) linger() {
	for {
		if v, err := readMessage[verdict](h.conn.reader); err != nil || v.Refused != "" || v.Duplicate {
			return
		}
	}
}

// hear reads a verdict, and returns an error unless that accepts.
func (h *handshake) hear() (verdict, error) {
	v, err := readMessage[verdict](h.conn.reader)
	switch {
	case err != nil:
		return v, err
	case v.Refused != "":
		return v, &Refusal{Peer: h.theirs.Name, Cause: ErrMembers, Detail: v.Refused, senior: h.theirs.Age > h.mesh.now()}
	case v.Duplicate:
		h.mesh.fail(duplicated(h.conn.peer))
		return v, ErrDuplicate
	case v.Redundant:
		return v, errRedundant
	}
	return v, nil
}

// adopt makes the connection the peer's current one. The caller holds peer.adopting.
func (h *handshake) adopt() error {
	m, c, p := h.mesh, h.conn, h.conn.peer
	if !h.keep() || p.ctx.Err() != nil {
		return context.Canceled
	}
	c.socket.detach()
	c.heard.Store(int64(m.now()))
	if old := p.current.Swap(c); old != nil {
		old.close(errReplaced)
	}
	p.refusal.Store(nil)
	// An RTI admits any list, and that must not keep a process with a wrong one running.
	if slices.Equal(h.theirs.Members, m.identity.Members) {
		m.linked.Store(true)
	}
	m.workers.Go(c.serve)
	p.changed.raise()
	m.ready.raise()
	return nil
}
