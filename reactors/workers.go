package reactors

import (
	"fmt"
	"runtime/debug"
	"slices"
	"sync"
)

// MaxWorkers is how many reactions of one scheduler can run at once.
const MaxWorkers = 1024

// crew runs the reactions of one tag on several goroutines. A reaction starts once none that must
// come before it is ready or running, so it sees what it would if they ran one by one.
type crew struct {
	scheduler *Scheduler
	size      int
	after     []bitset // by priority: the reactions that must come before

	// mu guards the rest, and the scheduler, while reactions run.
	mu       sync.Mutex
	running  bitset
	ahead    bitset // scratch for next
	busy     int
	helpers  sync.WaitGroup
	panicked string
}

func newCrew(s *Scheduler, size int) *crew {
	n := len(s.order)
	w := &crew{scheduler: s, size: size, after: make([]bitset, n), running: newBitset(n), ahead: newBitset(n)}
	through := map[*vertex]bitset{} // a vertex and all before it
	for _, v := range s.program.graph {
		if v.owner.scheduler != s {
			continue
		}
		through[v] = newBitset(n)
		for _, earlier := range v.before {
			through[v].addAll(through[earlier])
		}
		if x := v.reaction; x != nil {
			w.after[x.priority] = slices.Clone(through[v])
			through[v].add(x.priority)
		}
	}
	return w
}

// lock guards what a reaction does to the scheduler. One worker needs no lock.
func (s *Scheduler) lock() {
	if s.crew != nil {
		s.crew.mu.Lock()
	}
}

func (s *Scheduler) unlock() {
	if s.crew != nil {
		s.crew.mu.Unlock()
	}
}

// react runs all that can run. The caller is one of the workers, so a chain of reactions starts no goroutine.
func (w *crew) react() {
	w.busy = 1
	w.work()
	w.helpers.Wait()
	if w.panicked != "" {
		panic(w.panicked)
	}
	// What leaves does so in the order that one worker would have set it.
	slices.SortStableFunc(w.scheduler.held, func(a, b *connection) int { return a.heldBy - b.heldBy })
}

// work returns when no reaction can start. Whoever ends the one that holds others up starts them.
func (w *crew) work() {
	s := w.scheduler
	c := Context{scheduler: s}
	w.mu.Lock()
	for x := w.next(); x != nil; x = w.next() {
		s.ready.remove(x.priority)
		w.running.add(x.priority)
		if w.busy < w.size && w.next() != nil {
			w.busy++
			w.helpers.Go(w.help)
		}
		w.mu.Unlock()
		x.invoke(&c)
		w.mu.Lock()
		w.running.remove(x.priority)
	}
	w.busy--
	w.mu.Unlock()
}

// help is work on a goroutine of the crew's own, whose panic belongs to the scheduler's caller.
func (w *crew) help() {
	defer func() {
		if cause := recover(); cause != nil {
			w.mu.Lock()
			defer w.mu.Unlock()
			w.panicked = fmt.Sprintf("%v\n\nin a reaction on another worker:\n%s", cause, debug.Stack())
		}
	}()
	w.work()
}

// next returns the most urgent reaction that can start, or nil.
func (w *crew) next() *Reaction {
	s := w.scheduler
	copy(w.ahead, w.running)
	for i := s.ready.next(0); i >= 0 && s.err == nil && w.panicked == ""; i = s.ready.next(i + 1) {
		if x := s.order[i]; !x.needs.meets(s.unknown) && !w.after[i].meets(w.ahead) {
			return x
		}
		w.ahead.add(i)
	}
	return nil
}
