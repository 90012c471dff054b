package drive

import (
	"context"
	"math"
	"slices"
	"time"
)

// Percentile returns the least wait that p percent of waits do not exceed, or 0 if there are none.
func Percentile(waits []time.Duration, p float64) time.Duration {
	if len(waits) == 0 {
		return 0
	}
	rank := int(math.Ceil(p * float64(len(waits)) / 100))
	return slices.Sorted(slices.Values(waits))[max(rank, 1)-1]
}

// Sleep waits for d, or returns the cause of ctx's end.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(d):
		return nil
	}
}
