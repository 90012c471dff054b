package reactors

import (
	"errors"
	"fmt"
	"time"
)

// Policy says what happens to an event that comes sooner than an action's minimum spacing allows.
type Policy uint8

// The policies.
const (
	// Defer moves the event to the earliest time allowed.
	Defer Policy = iota
	// Drop discards the event.
	Drop
	// Replace gives its value to the previous event, or defers it if that one has been handled.
	Replace
)

type timing struct {
	delay, spacing time.Duration
	spaced         bool
	policy         Policy
}

// ActionOption constrains when an action's events occur.
type ActionOption func(*timing)

// MinDelay is added to the delay of every event.
func MinDelay(d time.Duration) ActionOption { return func(t *timing) { t.delay = d } }

// MinSpacing keeps events at least d apart. With zero, each must still be at a later tag than the one
// scheduled before it, and one that is deferred takes the next microstep.
func MinSpacing(d time.Duration, policy Policy) ActionOption {
	return func(t *timing) { t.spacing, t.spaced, t.policy = d, true, policy }
}

type action[T any] struct {
	element
	spaced  bool
	policy  Policy
	value   T
	pending slab[T]

	last     Tag // of the event scheduled last
	lastSlot int32
}

func (a *action[T]) init(r *Reactor, name string, kind ElementKind, options []ActionOption) {
	a.declare(r, name, kind)
	var t timing
	for _, option := range options {
		option(&t)
	}
	if t.delay < 0 || t.spacing < 0 {
		r.program.refuse("%s: an action's delay and spacing must not be negative", a.path)
	}
	if t.policy > Replace {
		r.program.refuse("%s: the policy %d is none of Defer, Drop and Replace", a.path, t.policy)
	}
	a.delay, a.spacing, a.spaced, a.policy, a.last = t.delay, t.spacing, t.spaced, t.policy, Never
}

// Get returns the action's value at the current tag, or false if it is absent.
func (a *action[T]) Get(c *Context) (value T, present bool) {
	if !a.Present(c) {
		return value, false
	}
	return a.value, true
}

// schedule queues an event, which source is to release.
func (a *action[T]) schedule(s *Scheduler, tag Tag, value T, source eventSource) {
	if a.spaced && tag.Before(a.last.Delay(Delay(a.spacing))) {
		switch {
		case a.policy == Drop:
			return
		case a.policy == Replace && s.tag.Before(a.last):
			a.pending.values[a.lastSlot] = value
			return
		}
		tag = a.last.Delay(Delay(a.spacing))
	}
	if tag.infinite() {
		return // it never comes, and must not hold back those that can
	}
	a.last, a.lastSlot = tag, a.pending.put(value)
	s.enqueue(tag, &a.element, source, a.lastSlot)
}

func (a *action[T]) release(s *Scheduler, slot int32) {
	a.value = a.pending.take(slot)
	s.fire(&a.element)
}

// LogicalAction lets a reactor send itself a value at a later tag.
type LogicalAction[T any] struct{ action[T] }

// NewLogicalAction adds a logical action to r.
func NewLogicalAction[T any](r *Reactor, name string, options ...ActionOption) *LogicalAction[T] {
	a := &LogicalAction[T]{}
	a.init(r, name, LogicalActionKind, options)
	return a
}

// Schedule makes the action present after its minimum delay plus extra, or at the next microstep
// if both are zero. Of two values for one tag, the one scheduled last counts, unless the action has
// a [MinSpacing].
func (a *LogicalAction[T]) Schedule(c *Context, extra time.Duration, value T) {
	s := c.scheduler
	if extra < 0 {
		c.fail(fmt.Errorf("%s schedules %s with the negative delay %v", c.reaction.path(), a.path, extra))
	} else if c.declared(&a.element, a.writers, "schedules") {
		s.lock()
		a.schedule(s, s.tag.Delay(Delay(Time(a.delay).Add(extra))), value, a)
		s.unlock()
	}
}

// MaxPending is how many values of one physical action can wait to be handled.
const MaxPending = 1 << 16

// ErrEnded refuses a value for a physical action whose run has ended, or will before the value's time.
var ErrEnded = errors.New("the run has ended")

// PhysicalAction brings a value from the outside world into a program, tagged from the clock.
type PhysicalAction[T any] struct {
	action[T]
	given Tag // to the value collected last, before any spacing

	// These are guarded by the program's lock.
	arrivals []arrival[T]
	queued   int
}

type arrival[T any] struct {
	at    Time // Never.Time if it came before the start
	value T
}

// NewPhysicalAction adds a physical action to r.
func NewPhysicalAction[T any](r *Reactor, name string, options ...ActionOption) *PhysicalAction[T] {
	a := &PhysicalAction[T]{}
	a.init(r, name, PhysicalActionKind, options)
	a.queue, a.given = a, Never
	return a
}

// Schedule stamps value with the clock's reading plus the minimum delay, and returns that time.
// Any goroutine may call it. A value that comes before the program starts is stamped at the start.
// It fails when [MaxPending] values are waiting, and with [ErrEnded].
func (a *PhysicalAction[T]) Schedule(value T) (Time, error) {
	p := a.owner.program
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(a.arrivals)+a.queued >= MaxPending {
		return 0, fmt.Errorf("%s already has %d values waiting", a.path, MaxPending)
	}
	at := Never.Time
	switch s := a.owner.scheduler; {
	case s == nil:
	case s.closesAt == Never.Time:
		return 0, fmt.Errorf("%s: %w", a.path, ErrEnded)
	case s.started:
		at = s.clock.Now().Add(a.delay)
		if at > s.closesAt {
			return 0, fmt.Errorf("%s: %w", a.path, ErrEnded)
		}
		a.forewarn(s, at)
		s.wake()
	}
	a.arrivals = append(a.arrivals, arrival[T]{at, value})
	return at, nil
}

// stampEarly stamps what came before the start. The caller holds the program's lock.
func (a *PhysicalAction[T]) stampEarly(s *Scheduler) {
	for i := range a.arrivals {
		a.arrivals[i].at = s.clock.Now()
		if a.delay > 0 {
			a.arrivals[i].at = max(a.arrivals[i].at, s.start).Add(a.delay)
		}
	}
}

// collect moves the arrivals to the event queue. The caller holds the program's lock.
func (a *PhysicalAction[T]) collect(s *Scheduler) {
	for _, in := range a.arrivals {
		// Values whose stamps meet, as those from before the start can, take a microstep each.
		a.given = s.physicalTag(in.at).Max(a.given.Next())
		a.schedule(s, a.given, in.value, a)
	}
	clear(a.arrivals)
	a.arrivals, a.queued = a.arrivals[:0], a.pending.len()
}
