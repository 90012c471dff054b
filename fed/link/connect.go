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
	// handshakeTimeout bounds all from resolving the address to the last verdict.
	handshakeTimeout = 10 * time.Second
	// maxHandshakes bounds the accepted connections that have not yet become a link.
	maxHandshakes = 64
	// acceptPause follows a failed Accept, as when the process is out of file descriptors.
	acceptPause = 50 * time.Millisecond
	// strangerLogEvery bounds the log lines about callers that are turned away.
	strangerLogEvery = time.Minute
)

// dial makes one attempt at a connection.
func (p *peer) dial() {
	m := p.mesh
	ctx, cancel := context.WithTimeout(m.ctx, handshakeTimeout)
	defer cancel()
	replaces := p.epoch()
	// A shared resolver would make this lookup wait on an earlier one that hangs.
	dialer := net.Dialer{Resolver: &net.Resolver{}}
	raw, err := dialer.DialContext(ctx, "tcp", p.Address)
	if err == nil {
		h := handshake{mesh: m, conn: newConn(raw, tls.Client, m.tls), dialed: p, replaces: replaces}
		err = h.run(ctx)
	}
	var refusal *Refusal
	switch {
	case errors.Is(err, errWrongKey):
		p.refused(wrongSecret(p))
	case errors.As(err, &refusal):
		p.refused(refusal)
	}
	p.dialEnded.raise()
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
		ctx, cancel := context.WithTimeout(m.ctx, handshakeTimeout)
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
