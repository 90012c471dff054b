package compare

import (
	"context"
	"errors"
	"sync/atomic"

	"calbank/internal/realtime"
)

// maxJobs is how many simulations a process runs at once. Each takes a core from the live bank.
const maxJobs = 2

var running atomic.Int32

// Job is a simulation that runs in the background.
type Job[T any] struct {
	stop    context.CancelFunc
	percent atomic.Int32
	done    chan struct{} // closed once the next two are set
	result  T
	err     error
}

// Start begins work, which is given the function to report its progress to. It ends early with ctx.
func Start[T any](ctx context.Context, work func(ctx context.Context, progress func(float64)) (T, error)) (*Job[T], error) {
	if running.Add(1) > maxJobs {
		running.Add(-1)
		return nil, errors.New("two other tabs are simulating: wait for one, or stop it")
	}
	ctx, stop := context.WithCancel(ctx)
	j := &Job[T]{stop: stop, done: make(chan struct{})}
	go func() {
		defer close(j.done)
		defer running.Add(-1)
		defer stop()
		j.result, j.err = work(ctx, func(done float64) {
			j.percent.Store(int32(100 * done))
			realtime.Yield()
		})
	}()
	return j, nil
}

// Percent returns how much of the work is done.
func (j *Job[T]) Percent() int { return int(j.percent.Load()) }

// Done is closed when the work has ended. A nil Job's is never.
func (j *Job[T]) Done() <-chan struct{} {
	if j == nil {
		return nil
	}
	return j.done
}

// Result waits for the end of the work.
func (j *Job[T]) Result() (T, error) {
	<-j.done
	return j.result, j.err
}

// Stop ends the work, and waits for that. It does nothing to a nil Job.
func (j *Job[T]) Stop() {
	if j != nil {
		j.stop()
		<-j.done
	}
}
