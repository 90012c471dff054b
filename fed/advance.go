package fed

import (
	"slices"
	"time"

	"calbank/reactors"
)

// tagsPerStep bounds one step's work, so that a backlog does not hold up promises and answers.
const tagsPerStep = 1024

// longestStep bounds it in time, so that slow reactions do not keep a federate from hearing of a stop.
const longestStep = 20 * time.Millisecond

// advance executes every tag that it can, and returns how long it is until time alone allows more.
// now is from the scheduler's Poll.
func (f *Federate) advance(now reactors.Time) (idle time.Duration, err error) {
	f.waits.update(now, f.node.elapsed, f.coordination == Decentralized)
	swamped := f.swamped
	f.swamped = false
	for range tagsPerStep {
		if f.finished() {
			f.reportLeftovers()
			return Infinite, nil
		}
		if !f.inTag {
			if f.node.skipping {
				f.skipBacklog()
			}
			tag := f.choose(now, swamped)
			if tag == reactors.Forever {
				return f.untilNext(now), nil
			}
			f.begin(tag)
		}
		idle = f.resolveInputs()
		complete, err := f.scheduler.React()
		if err != nil {
			return 0, err
		}
		if f.scheduler.StopAsked() {
			f.propose(reactors.Never)
		}
		if !complete || f.Tag() == f.last {
			f.sendNulls()
		}
		if !complete {
			f.ask(f.Tag())
			return idle, nil
		}
		f.inTag, f.completed, f.executed, f.changed = false, f.Tag(), true, true
		if n := f.node; n.sync.Elapsed()-n.elapsed > longestStep {
			break
		}
	}
	f.swamped = true
	return 0, nil
}

// next returns the next event tag: the earliest at which there is something to do.
func (f *Federate) next() reactors.Tag {
	if f.inTag {
		return f.Tag()
	}
	if f.finished() {
		return reactors.Forever
	}
	next := f.nextOnTime()
	if slices.ContainsFunc(f.inlets, f.isTardy) {
		next = f.Tag()
	}
	if f.Tag().Before(f.provisional) {
		next = next.Min(f.provisional)
	}
	// A tardy message takes the next free tag.
	return next.Max(f.Tag().Next()).Min(f.last)
}

// nextOnTime returns the tag of the earliest event that is not tardy.
func (f *Federate) nextOnTime() reactors.Tag {
	next := f.scheduler.Next()
	for _, in := range f.inlets {
		if !f.isTardy(in) {
			next = next.Min(in.head())
		}
	}
	return next
}

func (f *Federate) isTardy(in *inlet) bool { return !f.Tag().Before(in.head()) }

// choose returns the tag to begin now, or Forever.
func (f *Federate) choose(now reactors.Time, swamped bool) reactors.Tag {
	// A long backlog of tardy messages must not make an event wait past its STA.
	if swamped && f.coordination == Decentralized {
		if tag := f.nextOnTime(); tag.Time <= f.waits.over && !f.exact(tag) && f.mayBegin(tag, now) {
			return tag
		}
	}
	next := f.next()
	if f.mayBegin(next, now) {
		return next
	}
	return reactors.Forever
}

// mayBegin is the rule for advancing, under either coordination.
func (f *Federate) mayBegin(tag reactors.Tag, now reactors.Time) bool {
	if now < tag.Time || f.onHold(tag) {
		return false
	}
	// With a full TAG every input at the tag is known. Otherwise it is enough to know all before it,
	// and then each reaction waits for the inputs that it depends on.
	needed := tag
	if f.coordination == Decentralized || tag == f.provisional || tag == f.last {
		needed = tag.Prev()
	}
	waitedOut := tag.Time <= f.waits.over && !f.exact(tag)
	return waitedOut || !slices.ContainsFunc(f.inlets, func(in *inlet) bool { return in.known().Before(needed) })
}

// onHold reports whether something other than time and inputs keeps tag from beginning.
func (f *Federate) onHold(tag reactors.Tag) bool {
	undecided := f.proposal != reactors.Never && f.node.control.Stop == reactors.Never
	return tag == reactors.Forever || undecided && !tag.Before(f.proposal) ||
		slices.ContainsFunc(f.outs, func(s *outStream) bool { return len(s.tail) >= MaxBacklog })
}

// untilNext returns how long it is until the next tag's time has come, or has been waited out.
func (f *Federate) untilNext(now reactors.Time) time.Duration {
	next := f.next()
	if f.onHold(next) {
		return Infinite
	}
	if now < next.Time {
		return f.node.clock.Until(next.Time)
	}
	f.ask(next)
	return f.untilWaitedOut(next, 0)
}

func (f *Federate) untilWaitedOut(tag reactors.Tag, staa time.Duration) time.Duration {
	if f.coordination == Centralized || f.exact(tag) {
		return Infinite
	}
	return f.waits.until(tag.Time.Add(staa), f.node.clock)
}

func (f *Federate) begin(tag reactors.Tag) {
	f.inTag, f.changed = true, true
	f.scheduler.Begin(tag, tag == f.last)
}

// resolveInputs settles each input that can be at the current tag, and returns how long it is
// until another can be assumed absent.
func (f *Federate) resolveInputs() time.Duration {
	tag, idle := f.Tag(), Infinite
	for _, in := range f.inlets {
		if !f.scheduler.Unknown(in.index) {
			continue
		}
		if head := in.head(); head.Before(tag) {
			handled := f.scheduler.Deliver(in.index, in.pop(), head)
			if !handled {
				f.node.config.OnFault(Fault{in.ToPort, head, tag})
			}
			continue
		}
		mayStillCome := f.waits.over < tag.Time.Add(in.staa) || f.exact(tag)
		if in.known().Before(tag) && mayStillCome {
			idle = min(idle, f.untilWaitedOut(tag, in.staa))
			continue
		}
		f.scheduler.Absent(in.index)
		if in.head() == tag {
			f.scheduler.Deliver(in.index, in.pop(), tag)
		}
	}
	return idle
}

// takePhysical hands over what came on physical connections, which is tagged from the clock.
func (f *Federate) takePhysical() error {
	for _, in := range f.physical {
		for len(in.inbox) > 0 {
			f.scheduler.Deliver(in.index, in.pop(), reactors.Never)
		}
	}
	return f.scheduler.Err()
}

// promise returns the tag through which the federate has sent all that it will.
func (f *Federate) promise(now reactors.Time) reactors.Tag {
	if f.inTag {
		return f.Tag().Prev()
	}
	earliest := f.next().Min(f.horizon(now))
	for _, in := range f.inlets {
		earliest = earliest.Min(in.known().Next())
	}
	return earliest.Prev().Max(f.completed)
}

// horizon returns the earliest tag of an event that the RTI cannot foresee, which is a physical action.
func (f *Federate) horizon(now reactors.Time) reactors.Tag {
	if f.finished() || !f.scheduler.HasPhysicalSources() {
		return reactors.Forever
	}
	return reactors.Tag{Time: now + 1}.Max(f.completed.Next())
}
