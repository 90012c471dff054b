package reactors

import (
	"cmp"
	"fmt"
	"math"
	"time"
)

// Time is a point in logical or physical time, in nanoseconds since 1970. It ends in 2262. The
// least and the greatest value stand for the two infinities.
type Time int64

// Add returns t+d. It saturates, and an infinite time stays infinite.
func (t Time) Add(d time.Duration) Time {
	sum := t + Time(d)
	switch {
	case t == math.MinInt64 || t == math.MaxInt64:
		return t
	case d > 0 && sum < t:
		return math.MaxInt64
	case d < 0 && sum > t:
		return math.MinInt64
	}
	return sum
}

// Sub returns t−u. It saturates.
func (t Time) Sub(u Time) time.Duration {
	d := time.Duration(t - u)
	switch {
	case t > u && d < 0:
		return math.MaxInt64
	case t < u && d > 0:
		return math.MinInt64
	}
	return d
}

// Tag is a point in superdense time. The microstep orders events that have the same time.
type Tag struct {
	Time      Time
	Microstep uint32
}

// Never is before every tag, and Forever is after every tag.
var (
	Never   = Tag{Time: math.MinInt64}
	Forever = Tag{Time: math.MaxInt64, Microstep: math.MaxUint32}
)

// Delay is a logical delay. Zero is a delay of one microstep, and so differs from NoDelay.
type Delay time.Duration

// NoDelay leaves a tag as it is.
const NoDelay Delay = -1

// Compare returns -1, 0 or +1 as g is before, equal to or after h.
func (g Tag) Compare(h Tag) int {
	return cmp.Or(cmp.Compare(g.Time, h.Time), cmp.Compare(g.Microstep, h.Microstep))
}

// Before reports whether g is strictly before h.
func (g Tag) Before(h Tag) bool {
	return g.Time < h.Time || g.Time == h.Time && g.Microstep < h.Microstep
}

// Min returns the earlier of g and h.
func (g Tag) Min(h Tag) Tag {
	if h.Before(g) {
		return h
	}
	return g
}

// Max returns the later of g and h.
func (g Tag) Max(h Tag) Tag {
	if g.Before(h) {
		return h
	}
	return g
}

// Next returns the tag just after g.
func (g Tag) Next() Tag {
	switch {
	case g.infinite():
		return g
	case g.Microstep == math.MaxUint32:
		return g.Delay(1)
	}
	return Tag{g.Time, g.Microstep + 1}
}

// Prev returns the tag just before g.
func (g Tag) Prev() Tag {
	switch {
	case g.infinite():
		return g
	case g.Microstep > 0:
		return Tag{g.Time, g.Microstep - 1}
	case g.Time-1 == Never.Time:
		return Never
	}
	return Tag{g.Time - 1, math.MaxUint32}
}

// Delay returns the tag at which an event sent at g arrives. From (t, m), NoDelay gives (t, m),
// zero gives (t, m+1), and d gives (t+d, 0).
func (g Tag) Delay(d Delay) Tag {
	switch {
	case d < 0 || g.infinite():
		return g
	case d == 0:
		return g.Next()
	}
	if t := g.Time.Add(time.Duration(d)); t != Forever.Time {
		return Tag{Time: t}
	}
	return Forever
}

func (g Tag) infinite() bool { return g.Time == Never.Time || g.Time == Forever.Time }

// String returns "NANOSECONDS/MICROSTEP", "never" or "forever".
func (g Tag) String() string {
	switch g.Time {
	case Never.Time:
		return "never"
	case Forever.Time:
		return "forever"
	}
	return fmt.Sprintf("%d/%d", g.Time, g.Microstep)
}
