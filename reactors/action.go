package reactors

import (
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
	policy         Policy
}

// ActionOption constrains when an action's events occur.
type ActionOption func(*timing)

// MinDelay is added to the delay of every event.
func MinDelay(d time.Duration) ActionOption { return func(t *timing) { t.delay = d } }

// MinSpacing keeps events at least d apart.
func MinSpacing(d time.Duration, policy Policy) ActionOption {
	return func(t *timing) { t.spacing, t.policy = d, policy }
}

type action[T any] struct {
	element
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
	a.delay, a.spacing, a.policy, a.last = t.delay, t.spacing, t.policy, Never
}

// Get returns the action's value at the current tag, or false if it is absent.
func (a *action[T]) Get(c *Context) (value T, present bool) {
	if !a.Present(c) {
		return value, false
	}
	return a.value, true
}

func (a *action[T]) schedule(s *Scheduler, tag Tag, value T) {
	if earliest := a.last.Time.Add(a.spacing); a.spacing > 0 && tag.Time < earliest {
		switch {
		case a.policy == Drop:
			return
		case a.policy == Replace && s.tag.Before(a.last):
			a.pending.values[a.lastSlot] = value
			return
		}
		tag = Tag{Time: earliest}
	}
	a.last, a.lastSlot = tag, a.pending.put(value)
	s.enqueue(tag, &a.element, a, a.lastSlot)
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
// if both are zero. Of two values for one tag, the one scheduled last counts.
func (a *LogicalAction[T]) Schedule(c *Context, extra time.Duration, value T) {
	s := c.scheduler
	if extra < 0 {
		s.fail(fmt.Errorf("%s schedules %s with the negative delay %v", c.reaction.path(), a.path, extra))
	} else if c.declared(&a.element, a.writers, "schedules") {
		a.schedule(s, s.tag.Delay(Delay(Time(a.delay).Add(extra))), value)
	}
}

// MaxPending is how many values of one physical action can wait to be handled.
const MaxPending = 1 << 16

// PhysicalAction brings a value from the outside world into a program, tagged from the clock.
type PhysicalAction[T any] struct {
	action[T]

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
	a.queue = a
	return a
}

// Schedule stamps value with the clock's reading plus the minimum delay, and returns that time.
// Any goroutine may call it. A value that comes before the program starts is stamped at the start.
// It fails when [MaxPending] values are waiting.
func (a *PhysicalAction[T]) Schedule(value T) (Time, error) {
	p := a.owner.program
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(a.arrivals)+a.queued >= MaxPending {
		return 0, fmt.Errorf("%s already has %d values waiting", a.path, MaxPending)
	}
	at := Never.Time
	if s := a.owner.scheduler; s != nil && s.started {
		at = s.clock.Now().Add(a.delay)
		a.forewarn(s, at)
		s.wake()
	}
	a.arrivals = append(a.arrivals, arrival[T]{at, value})
	return at, nil
}

// collect moves the arrivals to the event queue. The caller holds the program's lock.
func (a *PhysicalAction[T]) collect(s *Scheduler) {
	for _, in := range a.arrivals {
		if in.at == Never.Time {
			in.at = s.clock.Now().Add(a.delay)
		}
		a.schedule(s, s.physicalTag(in.at), in.value)
	}
	clear(a.arrivals)
	a.arrivals, a.queued = a.arrivals[:0], a.pending.len()
}
