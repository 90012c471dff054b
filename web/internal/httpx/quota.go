package httpx

import (
	"errors"
	"sync"
)

// The refusals of a Quota.
var (
	ErrAllTaken   = errors.New("all are taken")
	ErrShareTaken = errors.New("the holder has its share")
)

// Quota bounds how many of something are in use: in all, and by any one holder, so that no holder can
// keep the others out. It is safe for concurrent use.
type Quota struct {
	total, share int

	mu      sync.Mutex
	taken   int
	holders map[string]int
}

// NewQuota returns a Quota with nothing taken.
func NewQuota(total, share int) *Quota {
	return &Quota{total: total, share: share, holders: map[string]int{}}
}

// Take takes one, which the caller must Release, or says why not.
func (q *Quota) Take(holder string) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	switch {
	case q.taken >= q.total:
		return ErrAllTaken
	case q.holders[holder] >= q.share:
		return ErrShareTaken
	}
	q.taken++
	q.holders[holder]++
	return nil
}

// Release gives one back.
func (q *Quota) Release(holder string) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.taken--
	if q.holders[holder]--; q.holders[holder] == 0 {
		delete(q.holders, holder)
	}
}

// Taken returns how many are in use.
func (q *Quota) Taken() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.taken
}
