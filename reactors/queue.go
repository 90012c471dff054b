package reactors

import "math/bits"

// eventSource turns a queued event into a present trigger.
type eventSource interface {
	release(s *Scheduler, slot int32)
}

// event keeps its value in its source's slab, so that the queue needs no boxing and no allocation.
type event struct {
	tag    Tag
	serial uint64 // keeps the events of one tag in the order of scheduling
	source eventSource
	slot   int32
}

func (e *event) before(f *event) bool {
	return e.tag.Before(f.tag) || e.tag == f.tag && e.serial < f.serial
}

// eventQueue is a binary heap. container/heap would allocate for each event.
type eventQueue []event

// push and pop touch an event field by field. To copy whole one that has just been written in
// pieces stalls the processor, which took a fifth of a ping-pong's time.
func (q *eventQueue) push(tag Tag, serial uint64, source eventSource, slot int32) {
	h := append(*q, event{})
	*q = h
	i := len(h) - 1
	// Serials rise, so it goes after those of its own tag.
	for ; i > 0 && tag.Before(h[(i-1)/2].tag); i = (i - 1) / 2 {
		h[i] = h[(i-1)/2]
	}
	e := &h[i]
	e.tag, e.serial, e.source, e.slot = tag, serial, source, slot
}

func (q *eventQueue) pop() (source eventSource, slot int32) {
	h := *q
	source, slot = h[0].source, h[0].slot
	n, i := len(h)-1, 0
	for child := 1; child < n; i, child = child, 2*child+1 {
		if child+1 < n && h[child+1].before(&h[child]) {
			child++
		}
		if !h[child].before(&h[n]) {
			break
		}
		h[i] = h[child]
	}
	*q = h[:n]
	if n > 0 {
		h[i] = h[n]
	}
	return source, slot
}

// slab holds the values of queued events, and reuses their slots.
type slab[T any] struct {
	values []T
	free   []int32
}

func (s *slab[T]) len() int { return len(s.values) - len(s.free) }

func (s *slab[T]) put(value T) int32 {
	if n := len(s.free); n > 0 {
		slot := s.free[n-1]
		s.free, s.values[slot] = s.free[:n-1], value
		return slot
	}
	s.values = append(s.values, value)
	return int32(len(s.values) - 1)
}

func (s *slab[T]) take(slot int32) (value T) {
	value, s.values[slot] = s.values[slot], value
	s.free = append(s.free, slot)
	return value
}

type bitset []uint64

func newBitset(n int) bitset { return make(bitset, (n+63)/64) }

func (b bitset) has(i int) bool { return b[i>>6]&(1<<(i&63)) != 0 }
func (b bitset) add(i int)      { b[i>>6] |= 1 << (i & 63) }
func (b bitset) remove(i int)   { b[i>>6] &^= 1 << (i & 63) }

func (b bitset) addAll(c bitset) {
	for i, word := range c {
		b[i] |= word
	}
}

func (b bitset) meets(c bitset) bool {
	for i, word := range c {
		if b[i]&word != 0 {
			return true
		}
	}
	return false
}

// next returns the least member that is i or more, or -1.
func (b bitset) next(i int) int {
	for ; i>>6 < len(b); i = (i | 63) + 1 {
		if word := b[i>>6] >> (i & 63); word != 0 {
			return i + bits.TrailingZeros64(word)
		}
	}
	return -1
}
