package reactors_test

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"calbank/reactors"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const ms = time.Millisecond

// trace is what a program's reactions saw, as "TIME/MICROSTEP what".
type trace []string

func (tr *trace) note(c *reactors.Context, what ...any) {
	*tr = append(*tr, strings.TrimSpace(fmt.Sprintf("%v/%d %s", c.Elapsed(), c.Tag().Microstep, fmt.Sprintln(what...))))
}

// says returns a body that notes a word.
func (tr *trace) says(word string) func(*reactors.Context) {
	return func(c *reactors.Context) { tr.note(c, word) }
}

type source interface {
	reactors.Element
	Get(*reactors.Context) (int, bool)
}

// watch adds a reaction that notes each value of a port or action.
func (tr *trace) watch(r *reactors.Reactor, s source) {
	r.On(s).Do(func(c *reactors.Context) {
		v, _ := s.Get(c)
		tr.note(c, v)
	})
}

func (tr *trace) expect(t *testing.T, want ...string) {
	t.Helper()
	if !slices.Equal(*tr, want) {
		t.Errorf("got  %q\nwant %q", *tr, want)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got the error %v, want one with %q", err, want)
	}
}

func runFast(t *testing.T, p *reactors.Program, timeout time.Duration) {
	t.Helper()
	must(t, reactors.Run(t.Context(), p, reactors.Options{Fast: true, Timeout: timeout}))
}

func nothing(*reactors.Context) {}

// counter sends 1, 2, … on a timer.
func counter(r *reactors.Reactor, period time.Duration) *reactors.Output[int] {
	out, n := reactors.NewOutput[int](r, "out"), 0
	r.On(r.Timer("tick", 0, period)).Sets(out).Do(func(c *reactors.Context) {
		n++
		out.Set(c, n)
	})
	return out
}

// relay adds one to what it gets.
func relay(r *reactors.Reactor) (*reactors.Input[int], *reactors.Output[int]) {
	in, out := reactors.NewInput[int](r, "in"), reactors.NewOutput[int](r, "out")
	r.On(in).Sets(out).Do(func(c *reactors.Context) {
		v, _ := in.Get(c)
		out.Set(c, v+1)
	})
	return in, out
}

func (tr *trace) sink(r *reactors.Reactor) *reactors.Input[int] {
	in := reactors.NewInput[int](r, "sink")
	tr.watch(r, in)
	return in
}

// manualTime moves only when told to.
type manualTime struct{ wall, elapsed atomic.Int64 }

func (m *manualTime) Wall() reactors.Time    { return reactors.Time(m.wall.Load()) }
func (m *manualTime) Elapsed() time.Duration { return time.Duration(m.elapsed.Load()) }

func (m *manualTime) pass(d time.Duration) {
	m.wall.Add(int64(d))
	m.elapsed.Add(int64(d))
}
