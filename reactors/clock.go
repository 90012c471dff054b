package reactors

import (
	"math"
	"sync/atomic"
	"time"
)

// TimeSource supplies physical time. Tests and simulations inject their own.
type TimeSource interface {
	// Wall reads the time of day, which may step in either direction.
	Wall() Time
	// Elapsed reads a monotonic clock with an arbitrary origin.
	Elapsed() time.Duration
}

// SystemTime returns the machine's clocks.
func SystemTime() TimeSource { return systemTime{time.Now()} }

type systemTime struct{ origin time.Time }

func (systemTime) Wall() Time               { return Time(time.Now().UnixNano()) }
func (s systemTime) Elapsed() time.Duration { return time.Since(s.origin) }

// Clock gives readings that strictly increase. After its source steps back, it creeps by a
// nanosecond a reading until the source has caught up. It is safe for concurrent use.
type Clock struct {
	source TimeSource
	last   atomic.Int64
}

// NewClock returns a clock on source.
func NewClock(source TimeSource) *Clock {
	c := &Clock{source: source}
	c.last.Store(math.MinInt64)
	return c
}

// Now returns a time later than every earlier reading.
func (c *Clock) Now() Time { return c.advance(c.source.Wall()) }

// Pass makes every later reading exceed t. A restarted process uses it to keep its promises.
func (c *Clock) Pass(t Time) { c.advance(t) }

func (c *Clock) advance(t Time) Time {
	for {
		last := c.last.Load()
		if next := max(int64(t), last+1); c.last.CompareAndSwap(last, next) {
			return Time(next)
		}
	}
}

// Elapsed reads the monotonic clock, on which waits are timed.
func (c *Clock) Elapsed() time.Duration { return c.source.Elapsed() }

// Until returns how long it is until a reading is t or later, if the source does not step.
func (c *Clock) Until(t Time) time.Duration {
	if Time(c.last.Load()+1) >= t {
		return 0
	}
	return max(t.Sub(c.source.Wall()), 0)
}
