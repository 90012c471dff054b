package fault

import (
	"math/rand/v2"
	"time"
)

// keptCapacity is how many items' room an empty Line holds on to after a burst.
const keptCapacity = 4096

// Line is a delay line: items leave in the order in which they entered, each once it has been inside
// for the latency plus its own share of the jitter. Any number are inside at once, so latency does
// not limit throughput.
//
// The delay is worked out as an item leaves, so lowering the latency releases those already inside.
// Times are readings of any one monotonic clock. The zero Line is empty; it takes no lock.
type Line[T any] struct {
	items []delayed[T]
	head  int
}

type delayed[T any] struct {
	item    T
	entered time.Duration
	share   float64 // of the jitter, in [0, 1)
}

// Len returns the number of items inside.
func (l *Line[T]) Len() int { return len(l.items) - l.head }

// Push adds an item that enters now.
func (l *Line[T]) Push(item T, now time.Duration) {
	if len(l.items) == cap(l.items) && l.head >= l.Len() {
		n := copy(l.items, l.items[l.head:])
		clear(l.items[n:])
		l.items, l.head = l.items[:n], 0
	}
	l.items = append(l.items, delayed[T]{item: item, entered: now, share: rand.Float64()})
}

// Due returns when the first item may leave under e, or false if the line is empty.
func (l *Line[T]) Due(e Effect) (time.Duration, bool) {
	if l.Len() == 0 {
		return 0, false
	}
	d := &l.items[l.head]
	return d.entered + e.Latency + time.Duration(d.share*float64(e.Jitter)), true
}

// Pop removes and returns the first item if it is due.
func (l *Line[T]) Pop(e Effect, now time.Duration) (item T, ok bool) {
	if due, ok := l.Due(e); !ok || due > now {
		return item, false
	}
	item = l.items[l.head].item
	l.items[l.head] = delayed[T]{}
	l.head++
	if l.Len() == 0 {
		l.items, l.head = l.items[:0], 0
		if cap(l.items) > keptCapacity {
			l.items = nil
		}
	}
	return item, true
}
