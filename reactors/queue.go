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

func (q *eventQueue) push(e event) {
	h := append(*q, e)
	*q = h
	for i := len(h) - 1; i > 0 && h[i].before(&h[(i-1)/2]); i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
}

func (q *eventQueue) pop() event {
	h := *q
	first, n := h[0], len(h)-1
	h[0] = h[n]
	*q = h[:n]
	for i, child := 0, 1; child < n; i, child = child, 2*child+1 {
		if child+1 < n && h[child+1].before(&h[child]) {
			child++
		}
		if !h[child].before(&h[i]) {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	return first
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
