package reactors

import (
	"context"
	"errors"
	"sync"
	"time"
)

// Options adjust [Run]. The zero value runs in real time until nothing is left to do.
type Options struct {
	// Fast lets logical time run ahead of the clock, so that no tag is waited for.
	Fast bool
	// Timeout, if positive, makes (start+Timeout, 0) the last tag.
	Timeout time.Duration
	// Time replaces the machine's clocks.
	Time TimeSource
	// Workers is how many independent reactions of one tag may run at once, up to [MaxWorkers]. The
	// results are those of one worker, the default, as long as reactors share nothing but connections.
	Workers int
}

// WindDown is how long a run whose context has ended goes on with the events up to that moment.
const WindDown = 500 * time.Millisecond

// Run executes the whole program in this process. It ends after the timeout, after a reaction
// calls [Context.Stop], or when there is no event left and no physical action that could make one.
//
// When ctx ends, it handles the events up to that moment and then shuts down in the same orderly way.
// Those that it has not reached after [WindDown] are dropped, which is an error only if a physical
// action had accepted them.
func Run(ctx context.Context, p *Program, o Options) error {
	if err := p.checkStructure(); err != nil {
		return err
	}
	if o.Time == nil {
		o.Time = SystemTime()
	}
	wake := make(chan struct{}, 1)
	s, err := newScheduler(p, NewClock(o.Time), wake, o.Workers, func(*Reactor) bool { return true })
	if err != nil {
		return err
	}
	defer s.CloseAt(Never.Time)
	defer s.patrolInBackground()()
	s.Start(s.clock.Now())
	r := runner{Scheduler: s, fast: o.Fast, last: Forever, wake: wake, cancelled: ctx.Done()}
	if o.Timeout > 0 {
		r.last = Tag{Time: s.start}.Delay(Delay(o.Timeout))
		s.CloseAt(r.last.Time)
	}
	for s.tag != r.last {
		tag := r.await()
		s.Begin(tag, tag == r.last)
		if _, err := s.React(); err != nil {
			return err
		}
	}
	return r.dropped
}

type runner struct {
	*Scheduler
	fast        bool
	last        Tag
	wake        <-chan struct{}
	cancelled   <-chan struct{}
	windingDown bool
	skipAt      time.Time // when to give up on the backlog
	dropped     error
}

// await returns the next tag once its time has come.
func (r *runner) await() Tag {
	for {
		if r.cancelled != nil {
			r.noticeCancel()
		} else if r.windingDown && time.Now().After(r.skipAt) {
			r.dropped = errors.Join(r.dropped, r.Skip(r.last))
		}
		now := Forever.Time
		if !r.fast || r.hasPhysicalSources {
			now = r.Poll()
		}
		if r.stopAsked || r.Next().Min(r.last) == Forever && !r.hasPhysicalSources {
			r.last = r.tag.Next()
		}
		tag := r.Next().Min(r.last)
		if tag != Forever && (r.fast || tag.Time <= now) {
			return tag
		}
		sleep(r.clock.Until(tag.Time), r.wake, r.cancelled)
	}
}

func (r *runner) noticeCancel() {
	select {
	case <-r.cancelled:
		r.cancelled, r.windingDown, r.skipAt = nil, true, time.Now().Add(WindDown)
		r.CloseAt(Never.Time)
		r.last = r.last.Min(r.Covering(r.Poll()).Max(r.tag.Next()))
	default:
	}
}

// patrolInBackground lets watchdogs bark while a reaction holds the scheduler's goroutine.
func (s *Scheduler) patrolInBackground() (stop func()) {
	if len(s.watchdogs) == 0 {
		return func() {}
	}
	alert := make(chan struct{}, 1)
	for _, w := range s.watchdogs {
		w.alert = alert
	}
	ctx, cancel := context.WithCancel(context.Background())
	var patrols sync.WaitGroup
	patrols.Go(func() {
		for ctx.Err() == nil {
			sleep(s.Patrol(), alert, ctx.Done())
		}
	})
	return func() {
		cancel()
		patrols.Wait()
	}
}

// longestSleep bounds how late a step of the wall clock, or a changed limit, is noticed.
const longestSleep = time.Second

func sleep(d time.Duration, wake, cancelled <-chan struct{}) {
	timer := time.NewTimer(min(d, longestSleep))
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-wake:
	case <-cancelled:
	}
}
