package link

import (
	"errors"
	"fmt"
	"time"
)

// The causes of a Refusal, for errors.Is.
var (
	ErrSecret     = errors.New("wrong secret")
	ErrFederation = errors.New("another federation")
	ErrProtocol   = errors.New("another release of calbank")
	ErrMembers    = errors.New("different member list")
	ErrAddress    = errors.New("wrong address")
	ErrDuplicate  = errors.New("two processes under one name")
)

const (
	// newcomerFor is how long after its start a process without links gives way to those that differ.
	newcomerFor = 10 * time.Second
	// refusalGrace gives the members that do agree with a newcomer the time to link with it.
	refusalGrace = time.Second
)

// Refusal says why two processes do not link.
type Refusal struct {
	Peer   string
	Cause  error
	Detail string

	senior bool // the peer proved the secret and has run longer than this process
}

func (r *Refusal) Error() string {
	return fmt.Sprintf("no link with %s: %v: %s", r.Peer, r.Cause, r.Detail)
}

func (r *Refusal) Unwrap() error { return r.Cause }

func wrongSecret(p *peer) *Refusal {
	return &Refusal{Peer: p.Name, Cause: ErrSecret,
		Detail: fmt.Sprintf("the process at %s holds another secret than this one", p.address())}
}

// duplicated is what a process makes of a peer's verdict that its name is taken.
func duplicated(p *peer) *Refusal {
	return &Refusal{Peer: p.Name, Cause: ErrDuplicate,
		Detail: fmt.Sprintf("another process named %s is already running", p.mesh.identity.Name)}
}

// disagreement compares a peer's hello with this process's own. Both ends come to the same result,
// so neither has to tell the other.
func (m *Mesh) disagreement(h hello) *Refusal {
	own := m.identity
	r := &Refusal{Peer: h.Name, senior: h.Age > m.now()}
	switch {
	case h.Protocol != own.Protocol:
		relation := "a newer"
		if h.Protocol < own.Protocol {
			relation = "an older"
		}
		r.Cause, r.Detail = ErrProtocol, fmt.Sprintf("it speaks %s protocol, version %d, and this process version %d: "+
			"stop every process, and start them all with one release", relation, h.Protocol, own.Protocol)
	case h.Federation != own.Federation:
		r.Cause, r.Detail = ErrFederation, fmt.Sprintf("it belongs to %q and this process to %q",
			h.Federation, own.Federation)
	default:
		return nil
	}
	return r
}

// giveWay stops this process if it is a newcomer that the running federation turns away. One that has
// had a link never stops for a disagreement. Nor does a single wrong secret stop anyone, since it
// proves nothing about who holds the right one.
func (m *Mesh) giveWay() {
	if m.linked.Load() || m.now() > newcomerFor {
		return
	}
	wrongSecrets := 0
	for p := range m.others {
		r := p.refusal.Load()
		if r == nil {
			continue
		}
		if errors.Is(r, ErrSecret) {
			wrongSecrets++
		}
		if r.senior || wrongSecrets > 1 {
			m.fail(r)
			return
		}
	}
}
