package reactors

import "time"

// Element is a port, multiport, action, timer or signal: what a reaction names in its declaration.
type Element interface{ elements() []*element }

// ElementKind says what an Element is.
type ElementKind string

// The kinds of Element.
const (
	InputKind          ElementKind = "input"
	OutputKind         ElementKind = "output"
	LogicalActionKind  ElementKind = "logical"
	PhysicalActionKind ElementKind = "physical"
	TimerKind          ElementKind = "timer"
	SignalKind         ElementKind = "signal"
	StartupKind        ElementKind = "startup"
	ShutdownKind       ElementKind = "shutdown"
)

// element is the part of an Element that does not depend on the type of its values.
type element struct {
	owner      *Reactor
	name, path string
	kind       ElementKind

	triggers []*Reaction // the reactions that it triggers
	readers  []*Reaction // those, and the ones that only read it
	writers  []*Reaction
	in, out  []*connection

	delay, spacing time.Duration // an action's minimum delay and spacing, or a timer's offset and period
	needs          bitset        // the channels into its federate that can affect it within a tag
	watchdogs      []*watchdog   // of the reactions that an event on it triggers at once
	queue          eventSource   // of an action or timer

	round    uint64 // it is present while this is its scheduler's round
	intended Tag    // the tag for which its present event was meant
}

func (e *element) declare(r *Reactor, name string, kind ElementKind) {
	*e = element{owner: r, name: name, path: r.claim(name), kind: kind}
	r.elements = append(r.elements, e)
}

func (e *element) elements() []*element { return []*element{e} }

func (e *element) isPort() bool { return e.kind == InputKind || e.kind == OutputKind }

// Path returns the element's name after that of its reactor, such as "teller[0].entries".
func (e *element) Path() string { return e.path }

// Present reports whether the element has an event at the current tag.
func (e *element) Present(c *Context) bool {
	return c.declared(e, e.readers, "reads") && e.round == c.scheduler.round
}

// Signal is a trigger with no value, raised from outside the program's reactions.
type Signal struct{ element }

// Signal adds a trigger that a coordinator raises with [Scheduler.Raise].
func (r *Reactor) Signal(name string) *Signal { return r.signal(name, SignalKind) }

// Startup returns the trigger that is present at the first tag.
func (r *Reactor) Startup() *Signal {
	if r.startup == nil {
		r.startup = r.signal("startup", StartupKind)
	}
	return r.startup
}

// Shutdown returns the trigger that is present at the last tag.
func (r *Reactor) Shutdown() *Signal {
	if r.shutdown == nil {
		r.shutdown = r.signal("shutdown", ShutdownKind)
	}
	return r.shutdown
}

func (r *Reactor) signal(name string, kind ElementKind) *Signal {
	s := &Signal{}
	s.declare(r, name, kind)
	return s
}

// Timer is a trigger that is present at fixed logical times.
type Timer struct{ element }

// Timer adds a timer that fires offset after the start, and then each period unless that is zero.
func (r *Reactor) Timer(name string, offset, period time.Duration) *Timer {
	t := &Timer{}
	t.declare(r, name, TimerKind)
	t.delay, t.spacing, t.queue = offset, period, t
	if offset < 0 || period < 0 {
		r.program.refuse("%s: a timer's offset and period must not be negative", t.path)
	}
	return t
}

func (t *Timer) release(s *Scheduler, _ int32) {
	s.fire(&t.element)
	if t.spacing > 0 {
		s.enqueue(s.tag.Delay(Delay(t.spacing)), &t.element, t, 0)
	}
}
