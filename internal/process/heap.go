package process

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// A process is busy if it allocates busyRate bytes a second, once it is past its start.
	busyRate, rateOver, startTakes = 16 << 20, 100 * time.Millisecond, 400 * time.Millisecond
	// busyHeadroom is how much garbage a busy process may gather.
	busyHeadroom = 16 << 20
	// plainPercent is Go's default. Go's least heap grows with the percentage, hence the most.
	plainPercent, mostPercent = 100, 400
)

// paceCollector gives a busy process more room between collections. An ATM keeps only a few megabytes,
// so by default it would collect ten times a second. An idle or a large heap grows as by default.
func paceCollector() {
	if os.Getenv("GOGC") == "" {
		afterCollection(collection{at: time.Now()}, startTakes)
	}
}

// collection is how things stood after one.
type collection struct {
	at        time.Time
	allocated uint64
}

// afterCollection waits for garbage of its own to be cleaned up, so that it needs no timer.
func afterCollection(last collection, least time.Duration) {
	runtime.AddCleanup(new(*byte), func(last collection) {
		if time.Since(last.at) < least {
			afterCollection(last, least)
			return
		}
		read := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}, {Name: "/gc/heap/live:bytes"}}
		metrics.Read(read)
		now := collection{time.Now(), read[0].Value.Uint64()}
		debug.SetGCPercent(gcPercent(float64(now.allocated-last.allocated)/now.at.Sub(last.at).Seconds(), read[1].Value.Uint64()))
		afterCollection(now, rateOver)
	}, last)
}

func gcPercent(rate float64, live uint64) int {
	if rate < busyRate {
		return plainPercent
	}
	return int(min(max(100*busyHeadroom/max(live, 1), plainPercent), mostPercent))
}
