package reactors

import (
	"math"
	"slices"
	"sync"
	"time"
)

// Watchdog calls bark once for each tag at which the reaction has a trigger waiting and has not
// started within limit of the tag's time. A deadline is noticed only when the reaction at last
// runs; a watchdog barks while it is still blocked, on the network or behind a slow reaction.
//
// limit is asked each time, so it can change. Both functions run outside any reaction: under [Run]
// on a goroutine of their own, and in a federate between reactions, on the federate's goroutine.
func (x *Reaction) Watchdog(limit func() time.Duration, bark func(Tag)) *Reaction {
	if limit == nil || bark == nil {
		x.owner.program.refuse("%s: a watchdog needs a limit and a bark", x.path())
	}
	x.watchdog = &watchdog{limit: limit, bark: bark}
	return x
}

type watchdog struct {
	limit func() time.Duration
	bark  func(Tag)
	alert chan<- struct{} // told of a new earliest alarm, when patrols run on their own goroutine

	mu     sync.Mutex
	alarms []alarm // in tag order
	barked int     // the alarms before this index have all barked
}

type alarm struct {
	tag    Tag
	since  time.Duration // the tag's time on the monotonic clock, so that no step lengthens the wait
	barked bool
}

func (e *element) findWatchdogs() (found []*watchdog) {
	for _, x := range e.triggers {
		if x.watchdog != nil {
			found = append(found, x.watchdog)
		}
	}
	for _, c := range e.out {
		if c.staysWithin() {
			found = append(found, c.to.findWatchdogs()...)
		}
	}
	return found
}

// forewarn tells the watchdogs that patrol by themselves of a physical event. The scheduler, which
// tells them otherwise, may be held by a slow reaction.
func (e *element) forewarn(s *Scheduler, at Time) {
	for _, w := range e.watchdogs {
		if w.alert != nil && e.spacing == 0 {
			w.expect(s, Tag{Time: at})
		}
	}
}

func (w *watchdog) expect(s *Scheduler, tag Tag) {
	w.mu.Lock()
	defer w.mu.Unlock()
	i, found := slices.BinarySearchFunc(w.alarms, tag, func(a alarm, g Tag) int { return a.tag.Compare(g) })
	if found {
		return
	}
	since := Time(s.clock.Elapsed()).Add(tag.Time.Sub(s.clock.Now()))
	w.alarms = slices.Insert(w.alarms, i, alarm{tag: tag, since: time.Duration(since)})
	if i <= w.barked {
		w.barked = i
		nudge(w.alert)
	}
}

// dismiss drops the alarms up to and including tag.
func (w *watchdog) dismiss(tag Tag) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for len(w.alarms) > 0 && !tag.Before(w.alarms[0].tag) {
		w.alarms, w.barked = w.alarms[1:], max(w.barked-1, 0)
	}
}

// overdue returns the tags to bark at, and how long it is until the next.
func (w *watchdog) overdue(now, limit time.Duration) (tags []Tag, next time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for ; w.barked < len(w.alarms); w.barked++ {
		a := &w.alarms[w.barked]
		if a.barked {
			continue
		}
		if left := Time(a.since).Add(limit).Sub(Time(now)); left > 0 {
			return tags, left
		}
		a.barked = true
		tags = append(tags, a.tag)
	}
	return tags, math.MaxInt64
}

// Patrol makes the overdue watchdogs bark, and returns how long it is until the next one is due.
func (s *Scheduler) Patrol() time.Duration {
	idle := time.Duration(math.MaxInt64)
	for _, w := range s.watchdogs {
		tags, next := w.overdue(s.clock.Elapsed(), w.limit())
		for _, tag := range tags {
			w.bark(tag)
		}
		idle = min(idle, next)
	}
	return idle
}
