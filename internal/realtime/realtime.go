// Package realtime is the clock of the person at the screen, for what paces a page: redraws, heartbeats and replays.
//
// In a process it is package time. On the static site package time follows the simulated bank, which can be slowed
// or stopped, and a page must go on being drawn meanwhile.
package realtime

import (
	"context"
	"time"
)

// Since returns the time that has passed since a reading of [Now].
func Since(t time.Time) time.Duration { return Now().Sub(t) }

// WithTimeout returns a context that is cancelled after d.
func WithTimeout(parent context.Context, d time.Duration) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(parent)
	expired := After(d)
	go func() {
		select {
		case <-expired:
			cancel()
		case <-ctx.Done():
		}
	}()
	return ctx, cancel
}
