package bench

import (
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"calbank/config"
	"calbank/internal/rig"
	"calbank/internal/testbin"
)

func TestMain(m *testing.M) { testbin.Main(m) }

func TestLoadRepeatsWhatIsRefused(t *testing.T) {
	var calls atomic.Int64
	client := func() error {
		if calls.Add(1) <= 3 {
			return rig.ErrRefused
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

func small() Options {
	return Options{Options: rig.Options{ATMs: 2}, Clients: 4, Accounts: 2, Duration: 300 * time.Millisecond, Mode: config.ConsistencyFirst}
}

func TestBadOptionsNameTheirFlag(t *testing.T) {
	for want, edit := range map[string]func(*Options){
		"--atms: want 2 to 16, not 1":        func(o *Options) { o.ATMs = 1 },
		"--clients: want 1 to 1024, not 0":   func(o *Options) { o.Clients = 0 },
		"no more than --clients (4), not 5":  func(o *Options) { o.Accounts = 5 },
		"--duration: want more than 0":       func(o *Options) { o.Duration = 0 },
		"--latency: want 0 to 10s, not -1ms": func(o *Options) { o.Latency = -time.Millisecond },
		"--mode: want consistency-first or":  func(o *Options) { o.Mode = "fast" },
	} {
		o := small()
		edit(&o)
		if _, err := Run(t.Context(), o, io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want %q", err, want)
		}
	}
}

func TestRunAuditsEveryAnswerAndLeavesNothing(t *testing.T) {
	o := small()
	o.Executable, o.TempDir, o.Latency = testbin.ATM(t), t.TempDir(), time.Millisecond
	report, err := Run(t.Context(), o, io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	opened := len(config.DemoAccounts()) + o.Accounts
	if report.Answers == 0 || report.Audited != opened+report.Answers || report.Provisional != 0 || report.Declined != 0 {
		t.Errorf("got\n%s", report)
	}
	if left, err := os.ReadDir(o.TempDir); err != nil || len(left) > 0 {
		t.Errorf("left behind %v (error %v)", left, err)
	}
}
