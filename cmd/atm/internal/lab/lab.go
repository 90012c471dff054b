// Package lab is `atm lab`: it starts a bank of real processes, sweeps its network and settings, and
// reports what customers saw beside what the CAL theorem predicts.
package lab

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/internal/drive"
)

const (
	atms = 3
	// skewLatency is on every link while one clock is ahead.
	skewLatency config.Millis = 25
	// linkLatency is on every link while the first ATM alone tolerates linkTolerance.
	linkLatency, linkTolerance config.Millis = 80, 60
)

// The limits of a run.
const (
	maxValues   = 16 // in each list
	maxDelay    = 2000
	minRequests = atms
	maxRequests = 600
)

// Options describe a run. The lists need not be sorted.
type Options struct {
	Out        string // the folder for the report
	Executable string // the atm command; "" for this process's own

	Latencies  []config.Millis
	Tolerances []config.Millis
	Skews      []config.Millis
	MaxWait    config.Millis
	Requests   int          // at each point of the sweep
	Limits     []bank.Cents // the stand-in limits to try during a partition, beside having none
}

func (o Options) validate() error {
	if o.Requests < minRequests || o.Requests > maxRequests {
		return fmt.Errorf("--requests: want %d to %d, not %d", minRequests, maxRequests, o.Requests)
	}
	return errors.Join(
		validateList("--latency-ms", o.Latencies, maxDelay),
		validateList("--tolerance-ms", o.Tolerances, maxDelay),
		validateList("--skew-ms", o.Skews, maxDelay),
		validateList("--max-wait-ms", []config.Millis{o.MaxWait}, maxDelay),
		validateList("--limit-cents", o.Limits, bank.MaxAmount),
	)
}

func validateList[T config.Millis | bank.Cents](flag string, values []T, most T) error {
	if len(values) == 0 || len(values) > maxValues {
		return fmt.Errorf("%s: want 1 to %d values, not %d", flag, maxValues, len(values))
	}
	for _, v := range values {
		if inRange := v >= 0 && v <= most; !inRange { // a NaN fails both comparisons
			return fmt.Errorf("%s: want 0 to %.0f, not %.10g", flag, float64(most), float64(v))
		}
	}
	return nil
}

func ascending[T config.Millis | bank.Cents](values []T) []T {
	return slices.Compact(slices.Sorted(slices.Values(values)))
}

// lab is one run.
type lab struct {
	Options
	results
	bank     *drive.Demo
	account  *drive.Account // deep enough for the whole sweep
	previous condition

	progress    io.Writer
	done, steps int
}

// Run makes the measurements, telling progress of each, and writes the report. It returns a summary.
func Run(ctx context.Context, o Options, progress io.Writer) (summary string, err error) {
	if err := o.validate(); err != nil {
		return "", err
	}
	// A folder that cannot be made should not cost the whole sweep.
	if err := os.MkdirAll(o.Out, 0o755); err != nil {
		return "", fmt.Errorf("--out: %w", err)
	}
	l := &lab{Options: o, progress: progress, results: results{Began: time.Now(), Machine: drive.Machine()}}
	fmt.Fprintf(progress, "starting %d ATMs and the RTI\n", atms)
	if l.bank, err = drive.Start(ctx, drive.Options{ATMs: atms, Executable: o.Executable}); err != nil {
		return "", err
	}
	if err := errors.Join(l.measure(ctx), l.bank.Close()); err != nil {
		return "", err
	}
	return l.write(o.Out)
}

func (l *lab) measure(ctx context.Context) error {
	accounts, err := l.bank.Open(ctx, 1, bank.MaxAmount)
	if err != nil {
		return err
	}
	l.account = accounts[0]
	steps := l.schedule()
	l.steps = len(steps)
	for _, step := range steps {
		l.done++
		if err := step(ctx); err != nil {
			return err
		}
	}
	fmt.Fprintln(l.progress, "auditing the books")
	l.Audited, err = l.bank.Audit(ctx)
	return err
}

// schedule lists the measurements. Quorum comes last, so that the others are of the paper's bank.
func (l *lab) schedule() (steps []func(context.Context) error) {
	partition := func(mode config.Mode, limit *bank.Cents, quorum bool) {
		c := condition{Mode: mode, MaxWait: l.MaxWait, Quorum: quorum}
		steps = append(steps, func(ctx context.Context) error { return l.measurePartition(ctx, c, limit) })
	}
	sweep := func(quorum bool) {
		for _, latency := range ascending(l.Latencies) {
			for _, mode := range modes {
				for _, tolerance := range ascending(l.Tolerances) {
					c := condition{Mode: mode, Latency: latency, Tolerance: tolerance, MaxWait: l.MaxWait, Quorum: quorum}
					steps = append(steps, func(ctx context.Context) error { return l.measureSweep(ctx, c) })
				}
			}
		}
	}
	sweep(false)
	steps = append(steps, l.measureLinks)
	partition(config.ConsistencyFirst, nil, false)
	for _, limit := range ascending(l.Limits) {
		partition(config.AvailabilityFirst, &limit, false)
	}
	partition(config.AvailabilityFirst, nil, false)
	for _, skew := range ascending(l.Skews) {
		for _, mode := range modes {
			c := condition{Mode: mode, Latency: skewLatency, Skew: skew, MaxWait: l.MaxWait}
			steps = append(steps, func(ctx context.Context) error { return l.measureSkew(ctx, c) })
		}
	}
	for _, mode := range modes {
		partition(mode, nil, true)
	}
	sweep(true)
	return steps
}

func (l *lab) tell(c condition, format string, args ...any) {
	fmt.Fprintf(l.progress, "[%2d/%d] %-26s %s\n", l.done, l.steps, c.Name(), fmt.Sprintf(format, args...))
}
