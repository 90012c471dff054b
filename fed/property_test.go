package fed_test

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"calbank/fed"
	"calbank/fed/cal"
	"calbank/fed/fault"
	"calbank/reactors"
)

var seeds = flag.Int("seeds", 300, "how many random programs each property test tries")

// forSeeds runs each seed as a subtest, so that -run 'TestName/^17$' replays one. It reports
// whether all of them ran and passed, and so whether their totals mean anything.
func forSeeds(t *testing.T, test func(t *testing.T, seed uint64, r *rand.Rand)) (all bool) {
	ran := 0
	for seed := range uint64(*seeds) {
		if !t.Run(fmt.Sprint(seed), func(t *testing.T) { ran++; test(t, seed, rand.New(rand.NewPCG(seed, 1))) }) {
			return false
		}
	}
	return ran == *seeds
}

func expectShare(t *testing.T, what string, count, percent int) {
	t.Helper()
	t.Logf("%d of %d seeds %s", count, *seeds, what)
	if count*100 < *seeds*percent {
		t.Errorf("want at least %d%%", percent)
	}
}

func upTo(r *rand.Rand, d time.Duration) time.Duration { return time.Duration(r.Int64N(int64(d) + 1)) }

func randomLinks(r *rand.Rand, members int, most time.Duration) links {
	effects := make([]fault.Effect, members*members)
	for i := range effects {
		effects[i] = fault.Effect{Latency: upTo(r, most/2), Jitter: upTo(r, most/2)}
	}
	return func(from, to int) fault.Effect { return effects[from*members+to] }
}

// trial is one random program, federated.
type trial struct {
	*federation
	graph   *graph
	script  *script
	links   links
	options fed.Options
	presses map[int][]time.Duration // the tags that its physical actions got
}

// newTrial picks one of the three ways to end: a timeout, a request, or running out of events.
func newTrial(seed uint64, r *rand.Rand, s shape, latency time.Duration) *trial {
	x := &trial{script: &script{}, presses: map[int][]time.Duration{}}
	switch end := r.IntN(4); {
	case end == 0 && !s.physical:
		s.oneShot = true
	case end == 1 && !s.calm:
		x.script.stopAt = &moment{upTo(r, graphLife).Truncate(s.grain), r.Uint32N(2)}
		x.options.Timeout = 2 * graphLife
	default:
		x.options.Timeout = s.grain + upTo(r, graphLife).Truncate(s.grain)
	}
	x.graph = randomGraph(r, s)
	x.script.started = func(c *reactors.Context, part int, press *reactors.PhysicalAction[int]) {
		start := c.Tag().Time
		for range 4 {
			x.fire(x.Now()+upTo(r, graphLife), x.graph.parts[part].federate, press, 0, func(at reactors.Time) {
				x.presses[part] = append(x.presses[part], at.Sub(start))
			})
		}
	}
	x.links = randomLinks(r, x.graph.federates+1, latency)
	x.federation = simulate(seed, x.graph.split(x.script), x.links)
	x.options.TrustClock = true
	return x
}

// reference runs the same graph unsplit, in one process, given what the federation was free to
// choose: the tags of physical actions, and the last tag after a request to stop.
func (x *trial) reference(t *testing.T) (*trace, *script) {
	s, timeout := &script{presses: x.presses}, x.options.Timeout
	if asked, last := x.script.stopAt, x.script.last; asked != nil {
		if last.elapsed < asked.elapsed || last.elapsed == asked.elapsed && last.microstep <= asked.microstep {
			t.Errorf("asked to stop at %v, the federation stopped at %v", asked, last)
		}
		if timeout = last.elapsed; last.microstep > 0 {
			s.stopAt, timeout = &moment{last.elapsed, last.microstep - 1}, 0
		}
	}
	return x.graph.whole(s).inOneProcess(t, timeout), s
}

func (x *trial) check(t *testing.T) {
	t.Helper()
	x.finish(t)
	want, _ := x.reference(t)
	x.expectSame(t, want)
}

func (x *trial) skewClocks(r *rand.Rand, most time.Duration) {
	for member := range x.nodes {
		x.SetClock(member, upTo(r, most))
	}
}

// disturb drops connections, cuts links one way for a while, and restarts the RTI.
func (x *trial) disturb(r *rand.Rand, within time.Duration) {
	x.linger = true // an RTI that restarts cannot hear from a member that has exited
	for range 12 {
		at, a := upTo(r, within), r.IntN(x.rti)
		b := x.rti
		if x.options.Coordination == fed.Decentralized {
			b = (a + 1 + r.IntN(x.rti)) % (x.rti + 1)
		}
		if r.IntN(2) == 0 {
			a, b = b, a
		}
		switch r.IntN(4) {
		case 0:
			x.At(at, func() { x.Crash(x.rti) })
			x.At(at+upTo(r, within/8), x.startRTI)
		case 1:
			x.At(at, func() { x.SetLink(a, b, fault.Effect{Cut: true}) })
			x.At(at+upTo(r, within/8), func() { x.SetLink(a, b, x.links(a, b)) })
		default:
			x.At(at, func() { x.Reconnect(a, b) })
		}
	}
}

func TestCentralizedEqualsOneProcess(t *testing.T) {
	cyclic := 0
	all := forSeeds(t, func(t *testing.T, seed uint64, r *rand.Rand) {
		x := newTrial(seed, r, shape{grain: 3 * ms, physical: seed%3 == 0}, upTo(r, 20*ms))
		x.skewClocks(r, upTo(r, 30*ms))
		x.launch(t, x.options)
		x.check(t)
		cyclic += min(x.provisional, 1)
	})
	if all {
		expectShare(t, "had a zero-delay cycle", cyclic, 20)
	}
}

func TestCentralizedSurvivesLostConnectionsAndRTIRestarts(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64, r *rand.Rand) {
		latency := upTo(r, 8*ms)
		x := newTrial(seed, r, shape{grain: 4 * ms, physical: seed%3 == 0}, latency)
		x.disturb(r, 2*graphLife+40*latency)
		x.launch(t, x.options)
		x.check(t)
	})
}

func TestInfiniteSTAEqualsOneProcessWithoutCycles(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64, r *rand.Rand) {
		x := newTrial(seed, r, shape{grain: 4 * ms, acyclic: true, physical: seed%3 == 0}, upTo(r, 20*ms))
		x.options.Coordination, x.options.STA = fed.Decentralized, map[string]time.Duration{}
		for _, name := range x.program.Federates() {
			x.options.STA[name] = fed.Infinite
		}
		x.disturb(r, 4*graphLife)
		x.launch(t, x.options)
		x.check(t)
	})
}

const (
	decentralizedSkew = 200 * us
	// executionTime covers the simulated steps that a message waits for.
	executionTime = 100 * us
)

func decentralizedTrial(seed uint64, r *rand.Rand) *trial {
	s := shape{grain: 8 * ms, calm: seed%2 == 0, physical: seed%5 == 0, replies: seed%4 == 0}
	x := newTrial(seed, r, s, 100*us+upTo(r, 3*ms))
	x.options.Coordination = fed.Decentralized
	x.skewClocks(r, decentralizedSkew)
	return x
}

func (x *trial) derive() (cal.Offsets, error) {
	names := x.program.Federates()
	return cal.Derive(x.program.Diagram(), func(from, to string) time.Duration {
		e := x.links(slices.Index(names, from), slices.Index(names, to))
		return e.Latency + e.Jitter + decentralizedSkew + executionTime
	})
}

// keepsSpacing reports whether the one-process run meets the paper's Assumption 1.
func (x *trial) keepsSpacing(offsets cal.Offsets, reference *script) bool {
	for i, name := range x.program.Federates() {
		var tags []time.Duration
		for _, m := range slices.Compact(reference.visits[i]) {
			if m != reference.last { // nothing is assumed absent at the last tag
				tags = append(tags, m.elapsed)
			}
		}
		if offsets.CheckSpacing(name, tags) != nil {
			return false
		}
	}
	return true
}

func TestDecentralizedEqualsOneProcessWithDerivedOffsets(t *testing.T) {
	compared, withReplies := 0, 0
	all := forSeeds(t, func(t *testing.T, seed uint64, r *rand.Rand) {
		x := decentralizedTrial(seed, r)
		offsets, err := x.derive()
		if _, unbounded := errors.AsType[*cal.CycleError](err); unbounded {
			t.Skip(err)
		}
		must(t, err)
		x.options.STA, x.options.STAA = offsets.STA, offsets.STAA
		x.launch(t, x.options).finish(t)
		want, reference := x.reference(t)
		if !x.keepsSpacing(offsets, reference) {
			t.Skip("its tags are closer than the derived spacing")
		}
		x.expectSame(t, want)
		compared++
		if slices.ContainsFunc(x.program.Federates(), func(name string) bool { return offsets.Spacing[name] > 0 }) {
			withReplies++
		}
	})
	if all {
		expectShare(t, "were compared", compared, 40)
		expectShare(t, "were compared and needed an STAA", withReplies, 5)
	}
}

// With no offsets the comparison must be able to fail, and never without a report of a tardy message.
func TestDecentralizedNeverDiffersSilently(t *testing.T) {
	differed := 0
	all := forSeeds(t, func(t *testing.T, seed uint64, r *rand.Rand) {
		x := decentralizedTrial(seed, r)
		x.launch(t, x.options).finish(t)
		want, _ := x.reference(t)
		if d := x.difference(want); d != "" {
			differed++
			if len(x.faults) == 0 {
				t.Errorf("no fault was reported, yet %s", d)
			}
		}
	})
	if all {
		expectShare(t, "differed", differed, 50)
	}
}

func TestSeveralWorkersEqualOne(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64, r *rand.Rand) {
		x := newTrial(seed, r, shape{grain: 3 * ms}, upTo(r, 5*ms))
		x.options.Workers = 2 + r.IntN(3)
		x.launch(t, x.options)
		x.check(t)

		want := x.graph.whole(&script{stopAt: x.script.stopAt}).inOneProcess(t, x.options.Timeout)
		p, got := x.graph.whole(&script{stopAt: x.script.stopAt}).instance()
		must(t, reactors.Run(t.Context(), p, reactors.Options{Fast: true, Timeout: x.options.Timeout, Workers: x.options.Workers}))
		if d := got.difference(want); d != "" {
			t.Error(d)
		}
	})
}
