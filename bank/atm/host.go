package atm

import (
	"context"
	"time"

	"calbank/bank"
	"calbank/bank/store"
)

// Host runs nodes on a simulated clock, network and disk, for concurrent callers. A simulation allows one user at a
// time, so all its nodes share one lock. Whoever drives the simulation holds it too.
type Host struct{ mu *coreLock }

// NewHost returns a host with no nodes.
func NewHost() *Host { return &Host{newCoreLock()} }

// Lock keeps the nodes' callers out of the simulation.
func (h *Host) Lock() { h.mu.Lock() }

// Unlock lets them in again.
func (h *Host) Unlock() { h.mu.Unlock() }

// Guest is one run of an ATM on a Host, and the machine that the simulation drives. Its methods need the host's lock.
type Guest struct {
	*Core
	Node *Node // for everyone else
}

// Boot starts a node. journal returns what its disk holds. It needs the lock.
func (h *Host) Boot(c CoreConfig, journal func() store.List) (Guest, error) {
	n := newNode(c.Members[c.Self], h.mu)
	n.books = hostedBooks{h.mu, journal}
	err := n.startCore(c)
	return Guest{n.core, n}, err
}

// Step takes the callers' requests, and steps the core.
func (g Guest) Step() (time.Duration, error) {
	defer g.Node.stepped.Broadcast()
	return g.Node.step()
}

// Woken reports whether a caller has asked for a step since the last call.
func (g Guest) Woken() bool {
	select {
	case <-g.Node.wake:
		return true
	default:
		return false
	}
}

// Kill ends every call, and stores nothing more.
func (g Guest) Kill() {
	g.Node.queue.close()
	g.Node.refuseAll()
}

// hostedBooks reads the journal as it stood at the call, and so needs no lock while it does.
type hostedBooks struct {
	mu      *coreLock
	journal func() store.List
}

func (b hostedBooks) list() store.List {
	defer b.mu.look()()
	return b.journal()
}

func (b hostedBooks) Journal(ctx context.Context, each func(bank.Posting) error) error {
	return b.list().Journal(ctx, each)
}

func (b hostedBooks) Postings(after uint64, limit int) ([]bank.Posting, error) {
	return b.list().Postings(after, limit)
}

func (b hostedBooks) Statement(ctx context.Context, account bank.AccountID, before bank.ID, limit int) ([]bank.Posting, error) {
	return b.list().Statement(ctx, account, before, limit)
}
