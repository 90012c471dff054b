package link

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"slices"
	"sync"
	"time"
)

const (
	// connectTimeout bounds resolving an address and connecting to it.
	connectTimeout = 10 * time.Second
	// The time that a dialer gives a handshake doubles from the first to the second while that is not
	// enough. An accepted one gets the second.
	minHandshakeTimeout = downAfter + time.Second
	maxHandshakeTimeout = 30 * time.Second
	// maxHandshakes bounds the accepted connections that have not yet become a link.
	maxHandshakes = 64
	// acceptPause follows a failed Accept, as when the process is out of file descriptors.
	acceptPause = 50 * time.Millisecond
	// strangerLogEvery bounds the log lines about callers that are turned away.
	strangerLogEvery = time.Minute
)

// dial makes one attempt at a connection. Attempts overlap only until TCP connects: handshakes cost
// CPU, and more of them would starve a machine on which they are slow already.
func (p *peer) dial() {
	defer p.dialEnded.raise()
	replaces, last := p.serial(), p.current.Load()
	hungUp := last != nil && last.hungUp.Load()
	// A shared resolver would make this lookup wait on an earlier one that hangs.
	dialer := net.Dialer{Timeout: connectTimeout, Resolver: &net.Resolver{}}
	raw, err := dialer.DialContext(p.ctx, "tcp", p.address())
	if err != nil {
		// A peer that closed its connection and takes no new one has ended: a partition closes nothing.
		if hungUp && p.gone.Swap(last) != last {
			p.mesh.ready.raise()
		}
		return
	}
	if p.current.Load().sound() || !p.greeting.CompareAndSwap(false, true) {
		raw.Close()
		return
	}
	defer p.greeting.Store(false)
	err = p.shakeHands(raw, replaces)
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		p.refused(refusal)
	} else if errors.Is(err, errWrongKey) {
		p.refused(wrongSecret(p))
	}
}

func (p *peer) shakeHands(raw net.Conn, replaces uint64) error {
	m := p.mesh
	ctx, cancel := context.WithTimeout(p.ctx, p.handshakeTimeout)
	defer cancel()
	h := handshake{mesh: m, conn: newConn(raw, tls.Client, m.tls), dialed: p, replaces: replaces}
	err := h.run(ctx)
	if ctx.Err() != nil {
		p.handshakeTimeout = min(2*p.handshakeTimeout, maxHandshakeTimeout)
	} else {
		p.handshakeTimeout = minHandshakeTimeout
	}
	return err
}

func (m *Mesh) accept() {
	var waiting lobby
	for {
		raw, err := m.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			select {
			case <-time.After(acceptPause):
				continue
			case <-m.ctx.Done():
				return
			}
		}
		ctx, cancel := context.WithTimeout(m.ctx, maxHandshakeTimeout)
		waiting.enter(&cancel)
		m.workers.Go(func() {
			defer waiting.leave(&cancel)
			h := handshake{mesh: m, conn: newConn(raw, tls.Server, m.tls)}
			if err := h.run(ctx); worthLogging(err) && waiting.mayLog() {
				m.log.Warn("caller refused", "from", raw.RemoteAddr().String(), "cause", callerFault(err))
			}
		})
	}
}

// worthLogging leaves out port probes, hang-ups and the ordinary races of two members that both dial.
func worthLogging(err error) bool {
	var refusal *Refusal
	return errors.As(err, &refusal) || errors.Is(err, errWrongKey) || rejectedOurKey(err)
}

func callerFault(err error) string {
	var refusal *Refusal
	if errors.As(err, &refusal) {
		return refusal.Error()
	}
	return ErrSecret.Error()
}

// rejectedOurKey recognises the alert of a caller that holds another secret. It checks our key before
// it shows its own. crypto/tls does not export the alert's type.
func rejectedOurKey(err error) bool {
	var op *net.OpError
	return errors.As(err, &op) && op.Op == "remote error" && op.Err.Error() == "tls: bad certificate"
}

// lobby holds the accepted connections whose handshake is under way. When it is full the oldest goes,
// so that idle callers cannot keep a member out.
type lobby struct {
	mu      sync.Mutex
	pending []*context.CancelFunc
	logged  time.Time
}

func (l *lobby) enter(cancel *context.CancelFunc) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.pending) == maxHandshakes {
		(*l.pending[0])()
		l.pending = slices.Delete(l.pending, 0, 1)
	}
	l.pending = append(l.pending, cancel)
}

func (l *lobby) leave(cancel *context.CancelFunc) {
	(*cancel)()
	l.mu.Lock()
	defer l.mu.Unlock()
	if i := slices.Index(l.pending, cancel); i >= 0 {
		l.pending = slices.Delete(l.pending, i, i+1)
	}
}

func (l *lobby) mayLog() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Since(l.logged) < strangerLogEvery {
		return false
	}
	l.logged = time.Now()
	return true
}
