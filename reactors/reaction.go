package reactors

import (
	"fmt"
	"slices"
	"time"
)

// Reaction is code that runs at each tag at which one of its triggers is present.
type Reaction struct {
	owner                    *Reactor
	name                     string
	triggers, reads, effects []*element

	body     func(*Context)
	deadline time.Duration
	late     func(*Context)
	tardy    func(c *Context, intended Tag)
	watchdog *watchdog

	needs    bitset // the channels into its federate that can affect it within a tag
	priority int    // its index in its scheduler's order
	intended Tag    // while it is ready, the earliest tag for which one of its triggers was meant
}

// On adds a reaction to r, after those that it already has. A reaction may be triggered by, and
// read, its reactor's inputs, actions and timers, and the outputs of directly nested reactors.
func (r *Reactor) On(triggers ...Element) *Reaction {
	x := &Reaction{owner: r, name: fmt.Sprintf("reaction %d", len(r.reactions)+1), triggers: flatten(triggers)}
	r.program.mustBeOpen(x.path())
	for _, e := range x.triggers {
		e.triggers = append(e.triggers, x)
		e.readers = append(e.readers, x)
	}
	r.reactions = append(r.reactions, x)
	r.program.reactions = append(r.program.reactions, x)
	return x
}

// Named gives the reaction a name for messages and diagrams, in place of its number.
func (x *Reaction) Named(name string) *Reaction {
	x.name = name
	return x
}

// Reads declares what the reaction reads without being triggered by it.
func (x *Reaction) Reads(sources ...Element) *Reaction {
	for _, e := range flatten(sources) {
		x.reads = append(x.reads, e)
		e.readers = append(e.readers, x)
	}
	return x
}

// Sets declares the reaction's effects: its reactor's outputs and actions, and the inputs of
// directly nested reactors.
func (x *Reaction) Sets(effects ...Element) *Reaction {
	for _, e := range flatten(effects) {
		x.effects = append(x.effects, e)
		e.writers = append(e.writers, x)
	}
	return x
}

// Deadline runs handler in place of the body when the reaction starts more than d after the time
// of its tag. Among ready reactions, those on the way to the earliest deadline run first.
func (x *Reaction) Deadline(d time.Duration, handler func(*Context)) *Reaction {
	if d < 0 || handler == nil {
		x.owner.program.refuse("%s: a deadline needs a handler and must not be negative", x.path())
	}
	x.deadline, x.late = d, handler
	return x
}

// Tardy runs handler in place of the body when a trigger came from another federate too late for
// the tag that it was meant for. Other triggers may be present too, and on time.
func (x *Reaction) Tardy(handler func(c *Context, intended Tag)) *Reaction {
	x.tardy = handler
	return x
}

// Do gives the reaction its body.
func (x *Reaction) Do(body func(*Context)) { x.body = body }

func (x *Reaction) path() string { return x.owner.path + "." + x.name }

func (x *Reaction) invoke(c *Context) {
	c.reaction = x
	if x.watchdog != nil {
		x.watchdog.dismiss(c.Tag())
	}
	switch {
	case x.tardy != nil && x.intended != c.Tag():
		x.tardy(c, x.intended)
	case x.late != nil && c.Lag() > x.deadline:
		x.late(c)
	default:
		x.body(c)
	}
}

// Context is what a running reaction knows of time. It is valid until the reaction returns.
type Context struct {
	scheduler *Scheduler
	reaction  *Reaction
}

// Tag returns the current tag.
func (c *Context) Tag() Tag { return c.scheduler.tag }

// Elapsed returns the logical time since the start.
func (c *Context) Elapsed() time.Duration { return c.scheduler.tag.Time.Sub(c.scheduler.start) }

// Lag returns how far the clock is ahead of the current tag.
func (c *Context) Lag() time.Duration { return c.scheduler.clock.Now().Sub(c.scheduler.tag.Time) }

// Stop asks the program to end. Its last tag is the next microstep, or in a federation the
// earliest tag from there on that no federate has begun.
func (c *Context) Stop() {
	c.scheduler.lock()
	defer c.scheduler.unlock()
	c.scheduler.stopAsked = true
}

// declared fails the program unless the running reaction is among those allowed to use e.
func (c *Context) declared(e *element, allowed []*Reaction, verb string) bool {
	if slices.Contains(allowed, c.reaction) {
		return true
	}
	c.fail(fmt.Errorf("%s %s %s without declaring it", c.reaction.path(), verb, e.path))
	return false
}

func (c *Context) fail(err error) {
	c.scheduler.lock()
	defer c.scheduler.unlock()
	c.scheduler.fail(err)
}
