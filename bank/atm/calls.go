package atm

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"calbank/bank"
)

// patienceSlack lets the replica's watchdog be the first to end a wait. The timer behind it is for
// what the watchdog does not see: a repeat, and a request that can only have a final answer.
const patienceSlack = 50 * time.Millisecond

var errStopping = fmt.Errorf("%w: it is stopping", ErrUnavailable)

// call is a caller that waits for a receipt.
type call struct {
	request Request
	id      bank.ID
	patient bool // it waits for as long as the patience setting says
	*result      // nil with a pipeline, which gets the receipts
	piped
}

// result is how a call has ended.
type result struct {
	done    chan struct{} // closed once the next two are set
	receipt Receipt
	err     error
}

func newCall(r Request, wait time.Duration) *call {
	return &call{request: r, patient: wait == Patience, result: &result{done: make(chan struct{})}}
}

func (c *call) finish(r Receipt, err error) {
	if c.pipeline != nil {
		c.update(r, err)
		return
	}
	c.receipt, c.err = r, err
	close(c.done)
}

// queue is where new requests wait for a step. It has a lock of its own, so that they gather while a step
// commits, and the next step stores them all together.
type queue struct {
	mu     sync.Mutex
	calls  []*call
	taken  chan struct{} // closed when the step that takes these calls has ended
	closed bool
}

func (q *queue) add(calls []*call) (taken <-chan struct{}, ok bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed {
		return nil, false
	}
	if q.taken == nil {
		q.taken = make(chan struct{})
	}
	q.calls = append(q.calls, calls...)
	return q.taken, true
}

// remove takes a call back, unless a step has taken it.
func (q *queue) remove(c *call) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	before := len(q.calls)
	q.calls = slices.DeleteFunc(q.calls, func(queued *call) bool { return queued == c })
	return len(q.calls) < before
}

func (q *queue) take() (calls []*call, taken chan struct{}) {
	q.mu.Lock()
	defer q.mu.Unlock()
	calls, taken, q.calls, q.taken = q.calls, q.taken, nil, nil
	return calls, taken
}

func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
}

// Submit makes a request and waits for its answer, for the given time or for [Patience]. If there
// is none by then, or ctx ends first, the receipt is pending and the operation stands.
func (n *Node) Submit(ctx context.Context, r Request, wait time.Duration) (Receipt, error) {
	c := newCall(r, wait)
	taken, cause := n.enqueue(c)
	if cause != nil {
		return Receipt{}, refuse(r, cause)
	}
	if n.await(ctx, c, wait) {
		return c.receipt, c.err
	}
	// Only a stored request can be said to stand.
	switch err := n.mu.waitUnlessStuck(taken); {
	case err == nil:
		return n.endWait(c)
	case n.queue.remove(c):
		return Receipt{}, refuse(r, err)
	default:
		return Receipt{}, fmt.Errorf("%w: %w", ErrInDoubt, err)
	}
}

// enqueue leaves calls for the next step, or says why not.
func (n *Node) enqueue(calls ...*call) (taken <-chan struct{}, cause error) {
	if err := n.mu.stuck(); err != nil {
		return nil, err
	}
	taken, ok := n.queue.add(calls)
	if !ok {
		return nil, errors.New("it is stopping")
	}
	nudge(n.wake)
	return taken, nil
}

// refuse turns away a request that has not been looked at. One with a key may be a repeat.
func refuse(r Request, cause error) error {
	if r.Key != "" {
		return fmt.Errorf("%w: %w", ErrInDoubt, cause)
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, cause)
}

// Receipt returns one of an account's operations, and waits as Submit does while it is pending.
func (n *Node) Receipt(ctx context.Context, account bank.AccountID, id bank.ID, wait time.Duration) (Receipt, error) {
	c := newCall(Request{Account: account}, wait)
	c.id = id
	// Neither error is ErrUnavailable, which would say that the operation never happens.
	if err := n.mu.lockUnlessStuck(); err != nil {
		return Receipt{}, fmt.Errorf("the ATM cannot look up %v: %w", id, err)
	}
	if n.closed {
		c.finish(Receipt{}, errors.New("the ATM is stopping; ask again when it is back"))
	} else {
		n.follow(c)
	}
	n.mu.Unlock()
	if n.await(ctx, c, wait) {
		return c.receipt, c.err
	}
	return n.endWait(c)
}

// await reports whether the call was finished in time.
func (n *Node) await(ctx context.Context, c *call, wait time.Duration) bool {
	if c.patient {
		wait = time.Duration(n.patience.Load()) + patienceSlack
	}
	timer := time.NewTimer(wait)
	defer timer.Stop()
	select {
	case <-c.done:
		return true
	case <-timer.C:
	case <-ctx.Done():
	}
	return false
}

// endWait ends a call's wait, if nothing else has, and returns its outcome.
func (n *Node) endWait(c *call) (Receipt, error) {
	if err := n.mu.lockUnlessStuck(); err != nil {
		return Receipt{}, fmt.Errorf("%w: %w", ErrInDoubt, err)
	}
	defer n.mu.Unlock()
	n.release(c.id.Stamp, func(waiter *call) bool { return waiter == c })
	return c.receipt, c.err
}

// The rest runs under the node's lock.

func (n *Node) step() (time.Duration, error) {
	calls, taken := n.queue.take()
	if taken != nil {
		defer close(taken)
	}
	for _, c := range calls {
		id, repeat, err := n.core.Submit(c.request)
		c.id = id
		switch {
		case err != nil:
			c.finish(Receipt{}, err)
		case repeat:
			n.follow(c)
		default:
			n.waiters[id.Stamp] = append(n.waiters[id.Stamp], c)
		}
	}
	idle, err := n.core.Step()
	if err == nil {
		n.followUp()
	}
	return idle, err
}

// follow finishes a call about an earlier operation, or has it wait if that is pending.
func (n *Node) follow(c *call) {
	if r, err := n.core.Receipt(c.request.Account, c.id); err != nil || !r.Pending {
		c.finish(r, err)
		return
	}
	n.waiters[c.id.Stamp] = append(n.waiters[c.id.Stamp], c)
}

func (n *Node) answered(r Receipt) {
	for _, c := range n.waiters[r.ID.Stamp] {
		c.finish(r, nil)
	}
	delete(n.waiters, r.ID.Stamp)
}

func (n *Node) overdue(stamp bank.Stamp) {
	n.release(stamp, func(c *call) bool { return c.patient })
}

// release finishes the chosen waiters of an operation with its receipt as it stands.
func (n *Node) release(stamp bank.Stamp, chosen func(*call) bool) {
	n.setWaiters(stamp, slices.DeleteFunc(n.waiters[stamp], func(c *call) bool {
		if !chosen(c) {
			return false
		}
		c.finish(n.core.Receipt(c.request.Account, c.id))
		return true
	}))
}

func (n *Node) setWaiters(stamp bank.Stamp, waiters []*call) {
	if len(waiters) == 0 {
		delete(n.waiters, stamp)
	} else {
		n.waiters[stamp] = waiters
	}
}

// finishAll ends every call, at a stop.
func (n *Node) finishAll() {
	if calls, taken := n.queue.take(); taken != nil {
		for _, c := range calls {
			c.finish(Receipt{}, fmt.Errorf("%w: it has stopped", ErrInDoubt))
		}
		close(taken)
	}
	for stamp := range n.waiters {
		n.release(stamp, func(*call) bool { return true })
	}
}
