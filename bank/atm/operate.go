package atm

import (
	"context"
	"fmt"

	"calbank/bank"
	"calbank/bank/atm/internal/commit"
	"calbank/config"
	"calbank/reactors"
)

// This file has what a running node can be asked, besides customers' requests. Each method takes the node's lock.

// Name returns the ATM's name.
func (n *Node) Name() string { return n.name }

// Members returns the ATMs' names, in the roster's order.
func (n *Node) Members() []string {
	defer n.mu.look()()
	e := n.core.member.Epoch()
	return e.Names(e.Has)
}

// OriginName returns the name of the ATM that stamps, or once stamped, under an origin.
func (n *Node) OriginName(origin int) string {
	defer n.mu.look()()
	return n.core.OriginName(origin)
}

// AddMember is [Core.AddMember].
func (n *Node) AddMember(name string) error {
	return n.change(func() error { return n.core.AddMember(name) })
}

// RemoveMember is [Core.RemoveMember].
func (n *Node) RemoveMember(name string) error {
	return n.change(func() error { return n.core.RemoveMember(name) })
}

// Configure is [Core.Configure].
func (n *Node) Configure(settings config.Settings, revision int64) error {
	return n.change(func() error {
		err := n.core.Configure(settings, revision)
		n.patience.Store(int64(n.core.settings.Patience.Duration()))
		return err
	})
}

// change runs do under the lock, and has a step follow.
func (n *Node) change(do func() error) error {
	if err := n.mu.lockUnlessStuck(); err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	defer n.mu.Unlock()
	if n.closed {
		return errStopping
	}
	defer nudge(n.wake)
	return do()
}

// Status is [Core.Status].
func (n *Node) Status() Status {
	defer n.mu.look()()
	s := n.core.Status()
	if err := n.mu.stuck(); err != nil {
		s.NotReady, s.WaitingFor, s.Troubles = err.Error(), nil, append(s.Troubles, err.Error())
	}
	if n.closed {
		s.NotReady = "it is stopping"
	}
	return s
}

// Balance is [Core.Balance].
func (n *Node) Balance(account bank.AccountID) (Balance, bool) {
	defer n.mu.look()()
	return n.core.Balance(account)
}

// Balances is [Core.Balances].
func (n *Node) Balances(limit int) (balances []Balance, total int) {
	defer n.mu.look()()
	return n.core.Balances(limit)
}

// Events is [Core.Events].
func (n *Node) Events(after uint64) []Event {
	defer n.mu.look()()
	return n.core.Events(after)
}

// Diagram describes the reactor program that is running.
func (n *Node) Diagram() reactors.Diagram {
	defer n.mu.look()()
	return n.core.Diagram()
}

// Journal passes to each, in order, all that has been settled.
func (n *Node) Journal(ctx context.Context, each func(bank.Posting) error) error {
	if err := n.storeSettled(); err != nil {
		return err
	}
	return n.books.Journal(ctx, each)
}

// Statement is [store.Store.Statement], of all that has been settled.
func (n *Node) Statement(ctx context.Context, account bank.AccountID, before bank.ID, limit int) ([]bank.Posting, error) {
	if err := n.storeSettled(); err != nil {
		return nil, err
	}
	return n.books.Statement(ctx, account, before, limit)
}

func (n *Node) storeSettled() error {
	if err := n.mu.lockUnlessStuck(); err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	defer n.mu.Unlock()
	// A backlog is left to the steps, which store a chunk each and answer requests in between.
	settled := n.core.replica.book.Totals().Entries
	for w := n.core.writer; len(w.Unstored()) > commit.Chunk && w.Failure() == nil && !n.closed; n.stepped.Wait() {
		if n.core.replica.book.Totals().Entries-uint64(len(w.Unstored())) >= settled {
			return nil
		}
	}
	if n.closed {
		return errStopping
	}
	if err := n.core.Store(); err != nil {
		return fmt.Errorf("%w: its disk is failing: %w", ErrUnavailable, err)
	}
	return nil
}

// Watch returns a channel that has a value whenever an account's balance or receipts may have
// changed. A slow reader misses nothing but repeats, and never holds up the bank.
func (n *Node) Watch(account bank.AccountID) (changed <-chan struct{}, stop func()) {
	defer n.mu.look()()
	c := make(chan struct{}, 1)
	if n.watchers[account] == nil {
		n.watchers[account] = map[chan struct{}]struct{}{}
	}
	n.watchers[account][c] = struct{}{}
	return c, func() {
		defer n.mu.look()()
		delete(n.watchers[account], c)
		if len(n.watchers[account]) == 0 {
			delete(n.watchers, account)
		}
	}
}

func (n *Node) changed(account bank.AccountID) {
	for c := range n.watchers[account] {
		nudge(c)
	}
}
