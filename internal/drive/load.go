package drive

import (
	"context"
	"errors"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// refusalPause keeps a refused client from spinning.
const refusalPause = 10 * time.Millisecond

// Client makes one request and waits for its answer.
type Client func() error

// Load is a closed loop: each client asks again as soon as it is answered. It ends after Duration or
// after Operations answers, whichever is set and comes first, once every request is answered.
type Load struct {
	Duration   time.Duration
	Operations int
	// Progress, if set, is told once a second how many answers there are.
	Progress func(elapsed time.Duration, answers int)
}

// Sample is one answered request.
type Sample struct {
	Start time.Duration // since the load began
	Wait  time.Duration
}

// Result is what the clients of a Load saw.
type Result struct {
	Elapsed time.Duration
	Samples []Sample
	Refused int
	// ServerCPU and ClientCPU are the processor time that one answer took in the servers and in this
	// process. They are zero where the system does not tell.
	ServerCPU, ClientCPU time.Duration
}

// Run drives each client from its own goroutine. Any error but a refusal ends the run. servers are
// the processes whose processor time counts.
func (l Load) Run(ctx context.Context, clients []Client, servers ...int) (Result, error) {
	serverCPU, clientCPU := meter(servers...), meter(os.Getpid())
	r := &run{Load: l, began: time.Now()}
	group, ctx := errgroup.WithContext(ctx)
	samples := make([][]Sample, len(clients))
	for i, client := range clients {
		group.Go(func() (err error) {
			samples[i], err = r.drive(ctx, client)
			return err
		})
	}
	reported := make(chan struct{})
	go func() {
		defer close(reported)
		for l.Progress != nil && Sleep(ctx, time.Second) == nil {
			l.Progress(time.Since(r.began), int(r.answered.Load()))
		}
	}()
	err := group.Wait()
	result := Result{Elapsed: time.Since(r.began), Refused: int(r.refused.Load())}
	if answers := time.Duration(r.answered.Load()); answers > 0 {
		result.ServerCPU, result.ClientCPU = serverCPU()/answers, clientCPU()/answers
	}
	result.Samples = slices.Concat(samples...)
	<-reported
	return result, err
}

// meter returns a function that tells the processor time that processes have used since, or 0.
func meter(pids ...int) func() time.Duration {
	before, errBefore := UsageOf(pids...)
	return func() time.Duration {
		after, err := UsageOf(pids...)
		if err != nil || errBefore != nil {
			return 0
		}
		return after.CPU - before.CPU
	}
}

type run struct {
	Load
	began                    time.Time
	begun, answered, refused atomic.Int64
}

func (r *run) drive(ctx context.Context, client Client) ([]Sample, error) {
	var samples []Sample
	for r.Operations == 0 || r.begun.Add(1) <= int64(r.Operations) {
		// A refused request is asked again, and its wait includes the refusals.
		start := time.Since(r.began)
		for answered := false; !answered; {
			if r.Duration > 0 && time.Since(r.began) >= r.Duration {
				return samples, nil
			}
			err := client()
			answered = err == nil
			switch {
			case ctx.Err() != nil:
				return nil, context.Cause(ctx)
			case errors.Is(err, ErrRefused):
				r.refused.Add(1)
				time.Sleep(refusalPause)
			case err != nil:
				return nil, err
			}
		}
		samples = append(samples, Sample{Start: start, Wait: time.Since(r.began) - start})
		r.answered.Add(1)
	}
	return samples, nil
}

// Rate returns the answers per second.
func (r Result) Rate() float64 { return float64(len(r.Samples)) / r.Elapsed.Seconds() }

// Percentile returns the least wait that p percent of the waits do not exceed.
func (r Result) Percentile(p float64) time.Duration {
	waits := make([]time.Duration, len(r.Samples))
	for i, s := range r.Samples {
		waits[i] = s.Wait
	}
	return Percentile(waits, p)
}

// Between returns the part of the result that began at or after from and before to.
func (r Result) Between(from, to time.Duration) Result {
	outside := func(s Sample) bool { return s.Start < from || s.Start >= to }
	return Result{Elapsed: to - from, Samples: slices.DeleteFunc(slices.Clone(r.Samples), outside)}
}
