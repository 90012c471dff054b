package drive

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"time"
)

func TestLoadRepeatsWhatIsRefused(t *testing.T) {
	var calls atomic.Int64
	client := func() error {
		if calls.Add(1) <= 3 {
			return ErrRefused
		}
		return nil
	}
	result, err := Load{Operations: 1000}.Run(t.Context(), slices.Repeat([]Client{client}, 8))
	if err != nil || len(result.Samples) != 1000 || result.Refused != 3 || calls.Load() != 1003 {
		t.Errorf("%d answers and %d refusals in %d calls (error %v)", len(result.Samples), result.Refused, calls.Load(), err)
	}
}

func TestLoadEndsAtAnErrorOrWithItsContext(t *testing.T) {
	broken, works := errors.New("broken"), func() error { return nil }
	if _, err := (Load{Duration: time.Hour}).Run(t.Context(), []Client{works, func() error { return broken }}); !errors.Is(err, broken) {
		t.Errorf("got error %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	interrupts := func() error { cancel(); return nil }
	if _, err := (Load{Duration: time.Hour}).Run(ctx, []Client{works, interrupts}); !errors.Is(err, context.Canceled) {
		t.Errorf("got error %v", err)
	}
}

func TestResult(t *testing.T) {
	const s = time.Second
	result := Result{Elapsed: 4 * s, Samples: []Sample{{0, 1}, {s, 2}, {2 * s, 7}, {3 * s, 8}, {3 * s, 9}}}
	late := result.Between(2*s, 4*s)
	if result.Rate() != 1.25 || result.Percentile(50) != 7 || late.Rate() != 1.5 || late.Percentile(50) != 8 {
		t.Errorf("all: %g/s, median %d; late: %g/s, median %d", result.Rate(), result.Percentile(50), late.Rate(), late.Percentile(50))
	}
}
