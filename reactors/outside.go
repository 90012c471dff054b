package reactors

import (
	"errors"
	"time"
)

// Tap passes each value of a port to the world outside the program, as the port gets it. It is how an
// output leaves, and how a connection is measured. Of its context, each may ask only the time.
func Tap[T any](on Port[T], each func(c *Context, value T)) {
	p := on.typed()
	p.owner.program.mustBeOpen("a tap on " + p.path)
	p.taps = append(p.taps, each)
}

// Feed schedules each value of an output on a physical action of a reactor in the same process. It is
// a physical connection that takes no route between federates: the value is stamped at once, and no
// coordinator waits for it, so it may close a cycle at no cost.
func Feed[T any](from *Output[T], to *PhysicalAction[T]) {
	Tap(from, func(c *Context, value T) {
		if _, err := to.Schedule(value); err != nil && !errors.Is(err, ErrEnded) { // as any event after the last tag
			c.scheduler.fail(err)
		}
	})
	p := from.owner.program
	p.feeds = append(p.feeds, DiagramConnection{From: from.path, To: to.path, Delay: NoDelay, Physical: true})
}

// VariableDelay is a logical delay between federates that can change while they run. The receiver
// applies it as it takes each value, so a change holds for waiting values too. Zero is no delay at
// all. It belongs to the goroutine that runs the receiver.
type VariableDelay struct{ delay time.Duration }

// Set changes the delay. A negative one counts as zero.
func (v *VariableDelay) Set(d time.Duration) { v.delay = max(d, 0) }

// Get returns the delay, which is zero for nil.
func (v *VariableDelay) Get() time.Duration {
	if v == nil {
		return 0
	}
	return v.delay
}

// AfterVariable delays a connection between two federates by v, in place of [After].
func AfterVariable(v *VariableDelay) ConnectOption {
	return func(c *connection) {
		if c.from.owner.federate == c.to.owner.federate {
			c.from.owner.program.refuse("%s → %s: a variable delay lies between two federates", c.from.path, c.to.path)
		}
		c.variable = v
	}
}
