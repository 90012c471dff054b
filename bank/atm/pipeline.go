package atm

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"calbank/bank"
)

const (
	// settlementsPerStep bounds the look-ups that a heal adds to one step.
	settlementsPerStep = 1024
	// keptUpdates bounds the room that a pipeline keeps after a burst.
	keptUpdates = 256
)

// Order is a request under a number of the caller's.
type Order struct {
	Number  uint64
	Request Request
}

// Update is news of an order: its receipt as it now stands, or an error as from [Node.Submit]. An order is
// reported as pending once the patience runs out, then with its answer, and then with the settlement of a
// provisional one.
type Update struct {
	Number  uint64
	Receipt Receipt
	Err     error
	Last    bool // there will be no more of this order
}

// Pipeline has any number of one caller's requests under way. Those that it is given together are stored
// together, and none needs a goroutine or a timer of its own. It is for one goroutine.
type Pipeline struct {
	node  *Node
	ready chan struct{}
	young []*call     // in the order of their deadlines; some have been reported
	timer *time.Timer // for the first of those
	taken []Update    // the last that Updates returned

	mu      sync.Mutex // taken last, since a step reports under the node's lock
	updates []Update
	closed  bool
}

// piped is the part that a call has only in a pipeline.
type piped struct {
	pipeline *Pipeline
	number   uint64
	deadline time.Time
	// Both are under the pipeline's lock.
	reported, over bool
}

// followed is the calls that have had an update, and are due another. It is under the node's lock.
type followed struct {
	pending   []*call
	unsettled []*call // in the order of their answers, which is that of their advices
}

// Pipeline returns a new pipeline, which the caller must close.
func (n *Node) Pipeline() *Pipeline {
	p := &Pipeline{node: n, ready: make(chan struct{}, 1)}
	p.timer = time.AfterFunc(0, func() { nudge(p.ready) })
	return p
}

// Submit makes requests, in order, and does not wait for them.
func (p *Pipeline) Submit(orders []Order) {
	if len(orders) == 0 {
		return
	}
	deadline := time.Now().Add(time.Duration(p.node.patience.Load()) + patienceSlack)
	calls := make([]*call, len(orders))
	for i, o := range orders {
		calls[i] = &call{request: o.Request, patient: true, piped: piped{pipeline: p, number: o.Number, deadline: deadline}}
	}
	if _, cause := p.node.enqueue(calls...); cause != nil {
		for _, c := range calls {
			p.report(c, Receipt{}, refuse(c.request, cause))
		}
		return
	}
	if len(p.young) == 0 {
		p.timer.Reset(time.Until(deadline))
	}
	p.young = append(p.young, calls...)
}

// Ready has a value when there may be updates.
func (p *Pipeline) Ready() <-chan struct{} { return p.ready }

// Updates returns what has happened since the last call. The next call reuses the slice.
func (p *Pipeline) Updates() []Update {
	if overdue := p.overdue(); len(overdue) > 0 {
		p.endWaits(overdue)
	}
	if len(p.young) > 0 {
		p.timer.Reset(max(time.Until(p.young[0].deadline), patienceSlack))
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if cap(p.taken) > keptUpdates {
		p.taken = nil
	}
	p.taken, p.updates = p.updates, p.taken[:0]
	return p.taken
}

// overdue returns the calls that have had no update by their deadlines.
func (p *Pipeline) overdue() (calls []*call) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.young) > 0 && p.young[0].reported {
		p.young[0], p.young = nil, p.young[1:]
	}
	now := time.Now()
	for _, c := range p.young {
		if c.deadline.After(now) {
			break
		}
		if !c.reported {
			calls = append(calls, c)
		}
	}
	return calls
}

// endWaits reports calls as they stand. One that no step has taken yet waits on.
func (p *Pipeline) endWaits(calls []*call) {
	n := p.node
	if cause := n.mu.lockUnlessStuck(); cause != nil {
		for _, c := range calls {
			p.report(c, Receipt{}, fmt.Errorf("%w: %w", ErrInDoubt, cause))
		}
		return
	}
	defer n.mu.Unlock()
	for _, c := range calls {
		n.release(c.id.Stamp, func(waiter *call) bool { return waiter == c && c.patient })
	}
	n.followUp()
}

// report passes on an update, and says whether the call is due another.
func (p *Pipeline) report(c *call, r Receipt, err error) (more bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed || c.over {
		return false
	}
	unsettled := !r.Final && r.Kind != bank.Query && r.Settlement == bank.Unsettled
	more = err == nil && (r.Pending || unsettled)
	c.reported, c.over = true, !more
	p.updates = append(p.updates, Update{Number: c.number, Receipt: r, Err: err, Last: !more})
	nudge(p.ready)
	return more
}

// Close ends the updates. The requests stand.
func (p *Pipeline) Close() {
	p.timer.Stop()
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()

	// Otherwise a partition would keep every call of every pipeline that has come and gone.
	n := p.node
	if n.mu.lockUnlessStuck() != nil {
		return
	}
	defer n.mu.Unlock()
	own := func(c *call) bool { return c.pipeline == p }
	n.followed.unsettled = slices.DeleteFunc(n.followed.unsettled, own)
	for stamp, waiters := range n.waiters {
		n.setWaiters(stamp, slices.DeleteFunc(waiters, own))
	}
}

// The rest runs under the node's lock.

// update reports a piped call, and has it followed if that was not its last update.
func (c *call) update(r Receipt, err error) {
	if !c.pipeline.report(c, r, err) {
		return
	}
	followed := &c.pipeline.node.followed
	c.patient = false
	if r.Pending {
		followed.pending = append(followed.pending, c)
	} else {
		followed.unsettled = append(followed.unsettled, c)
	}
}

// followUp has pending calls wait again, and reports the settlements that have come.
func (n *Node) followUp() {
	pending := n.followed.pending
	n.followed.pending = nil
	for _, c := range pending {
		n.follow(c)
	}
	for range settlementsPerStep {
		if len(n.followed.unsettled) == 0 {
			return
		}
		first := n.followed.unsettled[0]
		r, err := n.core.Receipt(first.request.Account, first.id)
		if err == nil && r.Settlement == bank.Unsettled {
			return
		}
		n.followed.unsettled[0], n.followed.unsettled = nil, n.followed.unsettled[1:]
		first.pipeline.report(first, r, err)
	}
	nudge(n.wake)
}
