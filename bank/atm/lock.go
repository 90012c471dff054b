package atm

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"calbank/bank"
	"calbank/bank/store"
)

const (
	// stuckAfter is how long a call to the disk may take before nobody waits for it any more.
	stuckAfter = 3 * time.Second
	// stuckPoll is how often those who wait look whether it has.
	stuckPoll = 100 * time.Millisecond
)

// coreLock guards a core. Whoever locks it may change the core. While that one waits for the disk,
// others may look at the core, so that no disk can hold up a status or a balance.
type coreLock struct {
	turn  chan struct{}             // full while it is locked
	state sync.Mutex                // held by whoever is at work on the core, or looks at it
	since atomic.Pointer[time.Time] // when the call to the disk that is in progress began
}

func newCoreLock() *coreLock { return &coreLock{turn: make(chan struct{}, 1)} }

func (l *coreLock) Lock() {
	l.turn <- struct{}{}
	l.state.Lock()
}

func (l *coreLock) Unlock() {
	l.state.Unlock()
	<-l.turn
}

// lockUnlessStuck locks, or says why it has not.
func (l *coreLock) lockUnlessStuck() error {
	if err := l.stuck(); err != nil {
		return err
	}
	for {
		select {
		case l.turn <- struct{}{}:
			l.state.Lock()
			return nil
		case <-time.After(stuckPoll):
			if err := l.stuck(); err != nil {
				return err
			}
		}
	}
}

// waitUnlessStuck waits for a channel to close, or says why it has not.
func (l *coreLock) waitUnlessStuck(done <-chan struct{}) error {
	for {
		select {
		case <-done:
			return nil
		case <-time.After(stuckPoll):
			if err := l.stuck(); err != nil {
				return err
			}
		}
	}
}

// look allows reading the core until done is called.
func (l *coreLock) look() (done func()) {
	l.state.Lock()
	return l.state.Unlock
}

// atDisk lets others look at the core until back is called.
func (l *coreLock) atDisk() (back func()) {
	l.since.Store(new(time.Now()))
	l.state.Unlock()
	return func() {
		l.since.Store(nil)
		l.state.Lock()
	}
}

// stuck fails if the call to the disk that is in progress has taken too long.
func (l *coreLock) stuck() error {
	if since := l.since.Load(); since != nil && time.Since(*since) >= stuckAfter {
		return fmt.Errorf("its disk has not answered for %v", time.Since(*since).Round(time.Second))
	}
	return nil
}

// waitedDisk is a store as the holder of a coreLock uses it.
type waitedDisk struct {
	*store.Store
	lock *coreLock
}

func (d waitedDisk) Load() (store.State, error) {
	defer d.lock.atDisk()()
	return d.Store.Load()
}

func (d waitedDisk) Commit(b store.Batch) error {
	defer d.lock.atDisk()()
	return d.Store.Commit(b)
}

func (d waitedDisk) Close() error {
	defer d.lock.atDisk()()
	return d.Store.Close()
}

func (d waitedDisk) Posting(id bank.ID) (bank.Posting, bool, error) {
	defer d.lock.atDisk()()
	return d.Store.Posting(id)
}

func (d waitedDisk) Stream(origin int, afterSeq uint64, limit int) ([]bank.Entry, error) {
	defer d.lock.atDisk()()
	return d.Store.Stream(origin, afterSeq, limit)
}

func (d waitedDisk) UnderKey(account bank.AccountID, key bank.Key) ([]bank.Posting, error) {
	if d.KeyIsNew(account, key) {
		return nil, nil
	}
	defer d.lock.atDisk()()
	return d.Store.UnderKey(account, key)
}

func (d waitedDisk) OperationOf(id bank.ID) (store.Operation, bool, error) {
	defer d.lock.atDisk()()
	return d.Store.OperationOf(id)
}

func (d waitedDisk) StreamDigest(origin int, entries uint64) (bank.Digest, bool, error) {
	defer d.lock.atDisk()()
	return d.Store.StreamDigest(origin, entries)
}

func (d waitedDisk) JournalDigest(postings uint64) (bank.Digest, bool, error) {
	defer d.lock.atDisk()()
	return d.Store.JournalDigest(postings)
}
