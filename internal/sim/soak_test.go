package sim

import (
	"flag"
	"io"
	"maps"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"

	"go.uber.org/goleak"
	"golang.org/x/sync/errgroup"
)

const (
	// fullSeeds is enough to reach every kind of fault and outcome.
	fullSeeds = 500
)

var (
	seeds = flag.Uint64("seeds", defaultSeeds, "how many seeds to run")
	from  = flag.Uint64("from", 1, "the first seed")
	// One bug tends to fail many seeds.
	maxFailures = flag.Int("failures", 10, "stop after this many seeds have failed")
	seed        = flag.Uint64("seed", 0, "replay this one seed, and tell its story")
)

func TestMain(m *testing.M) {
	// A run keeps little and allocates much, so by default a quarter of the time would go to collecting.
	debug.SetGCPercent(1000)
	goleak.VerifyTestMain(m)
}

func TestSoak(t *testing.T) { soakTest(t, Run, 1, expectedEvents()) }

func TestTroubles(t *testing.T) {
	expected := []string{"wrong folder: stopped", "wrong folder: disputed", "old member fenced", "recovery that loses nothing final"}
	for _, trouble := range troubles {
		expected = append(expected, "trouble: "+trouble.name)
	}
	soakTest(t, RunTrouble, 5, expected)
}

type runner func(seed uint64, log io.Writer) Result

// soakTest runs a share of the seeds that the flags ask for, which must reach what is expected.
func soakTest(t *testing.T, run runner, share uint64, expected []string) {
	if *seed != 0 {
		if r := run(*seed, t.Output()); r.Err != nil {
			t.Fatal(r.Err)
		}
		return
	}
	if testing.Short() {
		*seeds = min(*seeds, 50)
	}
	total := soak(t, run, *from, *seeds/share)
	for _, name := range slices.Sorted(maps.Keys(total)) {
		t.Logf("%9d %s", total[name], name)
	}
	if *seeds < fullSeeds || t.Failed() {
		return
	}
	for _, name := range expected {
		if total[name] == 0 {
			t.Errorf("no run had %q", name)
		}
	}
}

// soak runs seeds on every core, and adds up their tallies.
func soak(t *testing.T, run runner, first, count uint64) tally {
	var mu sync.Mutex
	var runs errgroup.Group
	runs.SetLimit(runtime.GOMAXPROCS(0))
	total := tally{}
	for n, failures := uint64(0), 0; n < count && failures < *maxFailures; n++ {
		runs.Go(func() error {
			r := run(first+n, nil)
			mu.Lock()
			defer mu.Unlock()
			total["seeds"]++
			for name, times := range r.Tally {
				total[name] += times
			}
			if r.Err != nil {
				total["seeds that failed"]++
				t.Errorf("%v\nreplay: go test ./internal/sim -run %s -v -seed %d", r.Err, t.Name(), first+n)
			}
			return nil
		})
		mu.Lock()
		failures = total["seeds that failed"]
		mu.Unlock()
	}
	if err := runs.Wait(); err != nil {
		t.Fatal(err)
	}
	return total
}

// expectedEvents are what a soak must reach, or it has gone soft.
func expectedEvents() []string {
	events := []string{
		"final: approved", "final: insufficient_funds", "final: unknown_account", "final: account_exists",
		"provisional: approved", "provisional: insufficient_funds", "provisional: unknown_account", "provisional: stand_in_limit",
		"advice: confirmed", "advice: force_posted", "advice: reversed",
		"repeat at another ATM, final: approved", "repeat at another ATM, final: insufficient_funds",
		"repeat at another ATM, provisional: approved", "charged elsewhere", "key reused",
		"pending", "refused", "repeat", "in doubt", "answer with a deadline",
		"late entry", "the majority serves", "disk destroyed", "commits forgotten", "member invited", "member left, having handed over", "retired folder stopped",
	}
	for _, m := range moments {
		events = append(events, "crash: "+string(m))
	}
	for _, h := range slices.Concat(harmlessHazards, crashHazards, epochHazards, memberHazards) {
		events = append(events, "fault: "+h.name)
	}
	return events
}

var moments = []moment{beforeCommit, afterCommit, beforeSend, afterSend}

func TestASeedReplaysExactly(t *testing.T) {
	traces := make(map[uint64]bool)
	for seed := range uint64(defaultSeeds/25 + 2) {
		var story, again strings.Builder
		run := []runner{Run, RunTrouble}[seed%2]
		first, second, untold := run(seed, &story), run(seed, &again), run(seed, nil)
		if first.Trace != second.Trace || first.Trace != untold.Trace || story.String() != again.String() {
			t.Errorf("seed %d gave the traces %x, %x and %x", seed, first.Trace, second.Trace, untold.Trace)
		}
		if traces[first.Trace] {
			t.Errorf("seed %d repeats another's trace", seed)
		}
		traces[first.Trace] = true
	}
}
