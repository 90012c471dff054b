package fed_test

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"calbank/fed"
	"calbank/fed/fault"
	"calbank/fed/internal/wire"
	"calbank/fed/rti"
	"calbank/fed/simnet"
	"calbank/reactors"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	us = time.Microsecond
	ms = time.Millisecond
)

// moment is a tag as the time since the start and a microstep.
type moment struct {
	elapsed   time.Duration
	microstep uint32
}

func momentOf(c *reactors.Context) moment { return moment{c.Elapsed(), c.Tag().Microstep} }

func (m moment) String() string { return fmt.Sprintf("(%v, %d)", m.elapsed, m.microstep) }

// trace is what each reactor of a program saw, in order.
type trace struct {
	mu    sync.Mutex
	lines map[string][]string
}

func newTrace() *trace { return &trace{lines: map[string][]string{}} }

func (tr *trace) note(c *reactors.Context, who string, what ...any) {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	tr.lines[who] = append(tr.lines[who], strings.TrimSpace(fmt.Sprint(momentOf(c), " ", fmt.Sprintln(what...))))
}

func (tr *trace) expect(t *testing.T, who string, want ...string) {
	t.Helper()
	if got := tr.lines[who]; !slices.Equal(got, want) {
		t.Errorf("%s saw\n\t%s\nwant\n\t%s", who, strings.Join(got, "\n\t"), strings.Join(want, "\n\t"))
	}
}

// difference describes the first line in which tr departs from want, or returns "".
func (tr *trace) difference(want *trace) string {
	names := slices.AppendSeq(slices.Collect(maps.Keys(tr.lines)), maps.Keys(want.lines))
	slices.Sort(names)
	for _, who := range names {
		a, b := append(slices.Clip(tr.lines[who]), "nothing more"), append(slices.Clip(want.lines[who]), "nothing more")
		for i := range min(len(a), len(b)) {
			if a[i] != b[i] {
				return fmt.Sprintf("%s, line %d: saw %s; in one process, %s", who, i+1, a[i], b[i])
			}
		}
	}
	return ""
}

// program builds a fresh copy of a program that writes to tr.
type program func(p *reactors.Program, tr *trace)

func (build program) instance() (*reactors.Program, *trace) {
	p, tr := reactors.NewProgram(), newTrace()
	build(p, tr)
	return p, tr
}

func (build program) inOneProcess(t *testing.T, timeout time.Duration) *trace {
	t.Helper()
	p, tr := build.instance()
	must(t, reactors.Run(context.Background(), p, reactors.Options{Fast: true, Timeout: timeout}))
	return tr
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// links gives the delay of each one-way link. The RTI is the last member.
type links func(from, to int) fault.Effect

func uniform(latency time.Duration) links {
	return func(int, int) fault.Effect { return fault.Effect{Latency: latency} }
}

// underDelays runs test with links that are quick, slow, uneven and unsteady.
func underDelays(t *testing.T, test func(*testing.T, links)) {
	for name, l := range map[string]links{
		"instant": uniform(0),
		"slow":    uniform(150 * ms),
		"uneven":  func(from, to int) fault.Effect { return fault.Effect{Latency: time.Duration((7*from+3*to)%5) * 9 * ms} },
		"jitter":  func(int, int) fault.Effect { return fault.Effect{Latency: 100 * us, Jitter: 30 * ms} },
	} {
		t.Run(name, func(t *testing.T) { test(t, l) })
	}
}

// federation is a program and an RTI on a simulated network, one federate a member.
type federation struct {
	*simnet.Network
	*trace
	program  *reactors.Program
	nodes    []*fed.Node
	rti      int
	standbys int

	faults      []fed.Fault
	provisional int  // grants that carried a PTAG
	linger      bool // a member stays after it has heard that all are done
}

// simulate returns a federation with no member attached yet.
func simulate(seed uint64, build program, l links) *federation {
	return simulateWith(0, seed, build, l)
}

func simulateWith(standbys int, seed uint64, build program, l links) *federation {
	f := &federation{standbys: standbys}
	f.program, f.trace = build.instance()
	f.rti = len(f.program.Federates())
	f.Network, f.nodes = simnet.New(seed, f.members()), make([]*fed.Node, f.rti)
	for from := range f.members() {
		for to := range f.members() {
			f.SetLink(from, to, l(from, to))
		}
	}
	return f
}

func (f *federation) members() int { return f.rti + 1 + f.standbys }

func (f *federation) launch(t *testing.T, o fed.Options) *federation {
	t.Helper()
	for i := range f.nodes {
		f.startNode(t, i, o)
	}
	f.startRTI()
	return f
}

func (f *federation) startNode(t *testing.T, i int, o fed.Options) {
	t.Helper()
	o.OnFault = func(fault fed.Fault) { f.faults = append(f.faults, fault) }
	node, err := fed.NewNode(f.program, fed.Config{Options: o, Self: i, Standbys: f.standbys, Send: f.Sender(i), Time: f.Time(i)})
	must(t, err)
	f.nodes[i] = node
	f.Attach(i, node)
}

func (f *federation) startRTI() {
	for i := range 1 + f.standbys {
		f.attachRTI(f.rti + i)
	}
}

func (f *federation) attachRTI(self int) {
	send := f.Sender(self)
	f.Attach(self, rti.New(f.members(), f.Time(self), func(member int, packet []byte) {
		frames, _ := wire.Decode(packet)
		for _, frame := range frames {
			if g, isGrant := frame.(*wire.Grant); isGrant && g.Provisional != reactors.Never {
				f.provisional++
			}
		}
		send(member, packet)
	}))
}

// done ends each member that has heard that all are done, as its process would.
func (f *federation) done() bool {
	all := true
	for i, node := range f.nodes {
		if node == nil || !node.Done() {
			all = false
		} else if !f.linger {
			f.Crash(i)
		}
	}
	return all
}

// finish runs until every member has exited.
func (f *federation) finish(t *testing.T) *federation {
	t.Helper()
	must(t, f.Run(f.Now()+5*time.Minute, f.done))
	if !f.done() {
		var tags []time.Duration
		for _, node := range f.nodes {
			tags = append(tags, node.Federate().Tag().Time.Sub(simnet.Epoch))
		}
		t.Fatalf("the federation is stuck, with its federates at %v", tags)
	}
	return f
}

// runToStart runs until the first federate has begun the start tag, and returns that moment.
func (f *federation) runToStart(t *testing.T) time.Duration {
	t.Helper()
	begun := func() bool {
		tag := f.nodes[0].Federate().Tag()
		return tag != reactors.Never && tag.Microstep == 0
	}
	must(t, f.Run(time.Minute, begun))
	return f.Now()
}

// isolate cuts or heals every link of a member.
func (f *federation) isolate(member int, l links, cut bool) {
	for other := range f.rti + 1 {
		for _, ends := range [][2]int{{member, other}, {other, member}} {
			e := l(ends[0], ends[1])
			e.Cut = cut && other != member
			f.SetLink(ends[0], ends[1], e)
		}
	}
}

// fire schedules a physical action of a member at a simulated time, and reports its stamp.
func (f *federation) fire(at time.Duration, member int, action *reactors.PhysicalAction[int], value int, stamped func(reactors.Time)) {
	f.At(at, func() {
		if stamp, err := action.Schedule(value); err == nil {
			stamped(stamp)
		}
		f.Wake(member)
	})
}

func (f *federation) expectSame(t *testing.T, want *trace) {
	t.Helper()
	if d := f.difference(want); d != "" {
		t.Error(d)
	}
	if len(f.faults) > 0 {
		t.Errorf("tardy messages: %v", f.faults)
	}
}

// sameAsOneProcess checks the program under several link delays, and returns the common trace.
func sameAsOneProcess(t *testing.T, build program, o fed.Options) *trace {
	t.Helper()
	want := build.inOneProcess(t, o.Timeout)
	underDelays(t, func(t *testing.T, l links) { simulate(1, build, l).launch(t, o).finish(t).expectSame(t, want) })
	return want
}

var tcpFaults = fault.Spec{Links: []fault.Link{{From: "*", To: "*", LatencyMS: 2, JitterMS: 3}}}

// sameOverTCP does that over real links, in real time and so in parallel with other tests.
func sameOverTCP(t *testing.T, build program, o fed.Options) {
	t.Run("tcp", func(t *testing.T) {
		p, tr := build.instance()
		o.OnFault = func(f fed.Fault) { t.Error(f) }
		must(t, fed.Launch(t.Context(), p, tcpFaults, o))
		if d := tr.difference(build.inOneProcess(t, o.Timeout)); d != "" {
			t.Error(d)
		}
	})
}
