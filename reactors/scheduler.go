package reactors

import (
	"errors"
	"fmt"
	"slices"
)

// Scheduler executes a program, or one federate of it, a tag at a time. It never blocks or waits
// for the clock: its caller decides when a tag begins. One goroutine at a time may use it.
type Scheduler struct {
	program  *Program
	clock    *Clock
	wakeup   chan<- struct{}
	boundary Boundary
	crew     *crew // nil with one worker

	order              []*Reaction
	startup, shutdown  []*element
	timers             []*element
	collectors         []collector
	watchdogs          []*watchdog
	inbound            bitset // the logical channels from other federates
	hasPhysicalSources bool

	started   bool // guarded by the program's lock, as is the next
	closesAt  Time // a physical action that is stamped later is refused
	start     Time
	events    eventQueue
	serial    uint64
	physical  Tag // the latest tag given to a physical event that was behind the current tag
	stopAsked bool
	err       error

	tag      Tag
	round    uint64 // counts tags, from 1
	intended Tag    // of the event that is being made present
	ready    bitset // by priority
	unknown  bitset // the inbound channels that are not yet present or absent at this tag
	held     []*connection
	setter   int // the priority of the reaction that is setting a port, or -1
	context  Context
}

// collector is a physical action of any type.
type collector interface {
	stampEarly(*Scheduler)
	collect(*Scheduler)
}

// newScheduler claims the reactors of a checked program for which mine is true.
func newScheduler(p *Program, clock *Clock, wakeup chan<- struct{}, workers int, mine func(*Reactor) bool) (*Scheduler, error) {
	if workers < 0 || workers > MaxWorkers {
		return nil, fmt.Errorf("there can be up to %d workers, not %d", MaxWorkers, workers)
	}
	s := &Scheduler{program: p, clock: clock, wakeup: wakeup, tag: Never, physical: Never, closesAt: Forever.Time, setter: -1}
	s.context.scheduler = s
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, r := range p.reactors {
		if !mine(r) {
			continue
		}
		if r.scheduler != nil {
			return nil, fmt.Errorf("%s has already been run: build the program anew for each run", r.path)
		}
		r.scheduler = s
		for _, e := range r.elements {
			s.adopt(e)
		}
	}
	for _, x := range p.order {
		if x.owner.scheduler != s {
			continue
		}
		x.priority = len(s.order)
		s.order = append(s.order, x)
		if x.watchdog != nil {
			s.watchdogs = append(s.watchdogs, x.watchdog)
		}
	}
	s.ready = newBitset(len(s.order))
	if workers > 1 {
		s.crew = newCrew(s, workers)
	}
	return s, nil
}

func (s *Scheduler) adopt(e *element) {
	switch e.kind {
	case StartupKind:
		s.startup = append(s.startup, e)
	case ShutdownKind:
		s.shutdown = append(s.shutdown, e)
	case TimerKind:
		s.timers = append(s.timers, e)
	case PhysicalActionKind:
		s.collectors = append(s.collectors, e.queue.(collector))
		s.hasPhysicalSources = true
	default:
	}
}

// Start queues the first tag, (at, 0), and the timers.
func (s *Scheduler) Start(at Time) {
	s.program.mu.Lock()
	defer s.program.mu.Unlock()
	s.started, s.start, s.tag = true, at, Tag{Time: at}.Prev()
	s.events.push(Tag{Time: at}, 0, startEvent{}, 0)
	for _, t := range s.timers {
		s.enqueue(Tag{Time: at.Add(t.delay)}, t, t.queue, 0)
	}
	for _, a := range s.collectors {
		a.stampEarly(s)
	}
}

// CloseAt makes physical actions refuse what is stamped after t, which no tag would be left for.
func (s *Scheduler) CloseAt(t Time) {
	s.program.mu.Lock()
	defer s.program.mu.Unlock()
	s.closesAt = min(s.closesAt, t)
}

// Skip drops the queued events before tag, for a run that must end without working off its backlog.
// It returns an error if some were values that a physical action had accepted.
func (s *Scheduler) Skip(tag Tag) error {
	dropped := 0
	for s.Next().Before(tag) {
		source, _ := s.events.pop()
		if _, physical := source.(collector); physical {
			dropped++
		}
	}
	if dropped > 0 {
		return fmt.Errorf("the run was too far behind to handle %d values of physical actions before it ended", dropped)
	}
	return nil
}

type startEvent struct{}

func (startEvent) release(s *Scheduler, _ int32) {
	for _, e := range s.startup {
		s.fire(e)
	}
}

// Poll queues the physical actions stamped so far, and returns a reading of the clock. Every later
// physical action has a later time, so a promise based on that reading holds.
func (s *Scheduler) Poll() Time {
	s.program.mu.Lock()
	defer s.program.mu.Unlock()
	for _, a := range s.collectors {
		a.collect(s)
	}
	return s.clock.Now()
}

// Covering returns the earliest tag that is at or after every physical event stamped by now, which
// is from Poll. That is later than now if some came before the start. Minimum delays do not count.
func (s *Scheduler) Covering(now Time) Tag { return Tag{Time: max(now, s.start)}.Max(s.physical) }

// Err returns what has stopped the scheduler, if anything has.
func (s *Scheduler) Err() error { return s.err }

// Tag returns the tag begun last.
func (s *Scheduler) Tag() Tag { return s.tag }

// Next returns the tag of the earliest queued event, or Forever.
func (s *Scheduler) Next() Tag {
	if len(s.events) == 0 {
		return Forever
	}
	return s.events[0].tag
}

// StopAsked reports whether a reaction has called [Context.Stop].
func (s *Scheduler) StopAsked() bool { return s.stopAsked }

// Begin moves to tag, which is after the current one and not after Next, and makes its events
// present. If last is true, so are the shutdown triggers.
func (s *Scheduler) Begin(tag Tag, last bool) {
	if !s.tag.Before(tag) || s.Next().Before(tag) {
		s.fail(fmt.Errorf("tag %v cannot begin: the current tag is %v and the next event is at %v", tag, s.tag, s.Next()))
		return
	}
	s.tag, s.intended = tag, tag
	s.round++
	if s.inbound != nil {
		copy(s.unknown, s.inbound)
	}
	for len(s.events) > 0 && s.events[0].tag == tag {
		source, slot := s.events.pop()
		source.release(s, slot)
	}
	if last {
		s.CloseAt(Never.Time)
		for _, e := range s.shutdown {
			s.fire(e)
		}
	}
}

// React runs every ready reaction that does not depend on an unknown channel, and reports whether
// the tag is complete. After an error the scheduler does nothing more.
func (s *Scheduler) React() (complete bool, err error) {
	if s.crew != nil {
		s.crew.react()
	} else {
		s.reactInTurn()
	}
	s.setter = -1
	if len(s.held) > 0 && s.err == nil {
		s.held = slices.DeleteFunc(s.held, s.flushIfSettled)
	}
	complete = s.unknown.next(0) < 0
	if complete {
		for _, w := range s.watchdogs {
			w.dismiss(s.tag)
		}
	}
	return complete, s.err
}

func (s *Scheduler) reactInTurn() {
	// A reaction can trigger only those after it in the order, so one pass is enough.
	for i := s.ready.next(0); i >= 0 && s.err == nil; i = s.ready.next(i + 1) {
		if x := s.order[i]; !x.needs.meets(s.unknown) {
			s.ready.remove(i)
			x.invoke(&s.context)
		}
	}
}

func (s *Scheduler) flushIfSettled(c *connection) bool {
	if c.from.needs.meets(s.unknown) {
		return false
	}
	c.held = false
	if err := c.carrier.flush(s); err != nil {
		s.fail(err)
	}
	return true
}

// fire makes e present and readies the reactions that it triggers.
func (s *Scheduler) fire(e *element) {
	e.round, e.intended = s.round, s.intended
	for _, x := range e.triggers {
		if s.ready.has(x.priority) {
			x.intended = x.intended.Min(s.intended)
			continue
		}
		s.ready.add(x.priority)
		x.intended = s.intended
		if x.watchdog != nil {
			x.watchdog.expect(s, s.tag)
		}
	}
}

func (s *Scheduler) enqueue(tag Tag, target *element, source eventSource, slot int32) {
	if tag.infinite() {
		return // the end of time never comes
	}
	s.serial++
	s.events.push(tag, s.serial, source, slot)
	for _, w := range target.watchdogs {
		w.expect(s, tag)
	}
}

// physicalTag returns the tag for a physical event at time t. Logical time is ahead of the clock
// before the start and in fast mode; each such event then gets a microstep of its own.
func (s *Scheduler) physicalTag(t Time) Tag {
	floor := s.tag.Max(Tag{Time: s.start})
	if floor.Time < t {
		return Tag{Time: t}
	}
	s.physical = s.physical.Max(floor).Next()
	return s.physical
}

func (s *Scheduler) wake() { nudge(s.wakeup) }

func nudge(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (s *Scheduler) fail(err error) {
	s.err = errors.Join(s.err, err)
	s.CloseAt(Never.Time)
}
