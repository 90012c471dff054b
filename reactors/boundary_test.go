package reactors_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"reflect"
	"testing"
	"time"

	"calbank/reactors"
)

// federate drives one federate's scheduler by hand, as a coordinator does.
type federate struct {
	*reactors.Scheduler
	t    *testing.T
	time manualTime
	sent [][]byte
}

func newFederate(t *testing.T, p *reactors.Program, index int) *federate {
	f := &federate{t: t}
	var err error
	f.Scheduler, err = reactors.NewScheduler(p, index, reactors.Boundary{
		Clock: reactors.NewClock(&f.time),
		Send:  func(_ int, payload []byte) error { f.sent = append(f.sent, payload); return nil },
	})
	must(t, err)
	f.Start(0)
	f.Begin(tag(0, 0), false)
	return f
}

func (f *federate) react(wantComplete bool) {
	f.t.Helper()
	if complete, err := f.React(); err != nil || complete != wantComplete {
		f.t.Fatalf("complete: %t; error %v", complete, err)
	}
}

func TestAReactionWaitsOnlyForTheChannelsThatItDependsOn(t *testing.T) {
	var tr trace
	p := reactors.NewProgram()
	f, other := p.Reactor("f"), p.Reactor("other")
	ins, outs := reactors.NewInputs[int](f, "in", 2), reactors.NewOutputs[int](f, "out", 2)
	for i, name := range []string{"first", "second"} {
		lane := f.Reactor(name)
		lane.On(lane.Startup()).Do(tr.says("before " + name))
		in, out := relay(lane)
		lane.On(lane.Startup()).Do(tr.says("after " + name))
		reactors.Connect(ins[i], in)
		reactors.Connect(out, outs[i])
		reactors.Connect(reactors.NewOutput[int](other, name+"Out"), ins[i]) // channels 0 and 2
		reactors.Connect(outs[i], reactors.NewInput[int](other, name+"In"))  // channels 1 and 3
	}
	s := newFederate(t, p, 0)
	s.react(false)
	tr.expect(t, "0s/0 before first", "0s/0 before second")

	s.Deliver(2, binary.AppendVarint(nil, 41), s.Tag())
	s.react(false)
	if len(s.sent) != 1 || !bytes.Equal(s.sent[0], binary.AppendVarint(nil, 42)) || !s.Settled(3) || s.Settled(1) || !s.Unknown(0) {
		t.Errorf("sent %q; the lanes are settled: %t, %t", s.sent, s.Settled(1), s.Settled(3))
	}
	s.Absent(0)
	s.react(true)
	tr.expect(t, "0s/0 before first", "0s/0 before second", "0s/0 after second", "0s/0 after first")
}

func TestATardyValueIsHandledOnlyIfEveryReaderHasAHandler(t *testing.T) {
	for _, everyReader := range []bool{true, false} {
		var tr trace
		p := reactors.NewProgram()
		f := p.Reactor("f")
		in, inner := reactors.NewInput[int](f, "in"), f.Reactor("inner")
		innerIn := reactors.NewInput[int](inner, "in")
		inner.On(inner.Startup(), innerIn).Tardy(func(c *reactors.Context, intended reactors.Tag) {
			tr.note(c, intended, innerIn.Intended(c))
		}).Do(tr.says("on time"))
		if !everyReader {
			f.On(in).Do(nothing)
		}
		reactors.Connect(in, innerIn)
		reactors.Connect(counter(p.Reactor("other"), 0), in)
		s := newFederate(t, p, 0)
		if handled := s.Deliver(0, []byte("1"), tag(-5, 2)); handled != everyReader {
			t.Errorf("handled: %t, want %t", handled, everyReader)
		}
		s.react(true)
		tr.expect(t, "0s/0 -5/2 -5/2")
	}
}

func TestAWatchdogBarksOnceForEachWaitingTag(t *testing.T) {
	var barks []reactors.Tag
	limit := 50 * ms
	p := reactors.NewProgram()
	f := p.Reactor("f")
	in := reactors.NewInput[int](f, "in")
	f.On(in).Watchdog(func() time.Duration { return limit }, func(g reactors.Tag) { barks = append(barks, g) }).Do(nothing)
	reactors.Connect(counter(p.Reactor("other"), 0), in)
	s := newFederate(t, p, 0)
	patrol := func(wantBarks int, wantIdle time.Duration) {
		t.Helper()
		if idle := s.Patrol(); len(barks) != wantBarks || (idle-wantIdle).Abs() > 10 {
			t.Fatalf("barked at %v, and is next due in %v; want %d barks and %v", barks, idle, wantBarks, wantIdle)
		}
	}
	s.Expect(0, tag(reactors.Time(30*ms), 0))
	s.Expect(0, tag(0, 0))
	patrol(0, 50*ms)
	s.time.pass(60 * ms)
	s.time.wall.Store(int64(-time.Hour)) // a step of the clock changes nothing
	patrol(1, 20*ms)
	patrol(1, 20*ms)
	limit = 10 * ms
	patrol(2, math.MaxInt64)
}

func TestACoordinatorCannotSkipAnEventOrRaiseAnothersSignal(t *testing.T) {
	p := reactors.NewProgram()
	counter(p.Reactor("a"), ms)
	counter(p.Reactor("b"), ms)
	signal := p.Reactor("c").Signal("progress")
	a, b := newFederate(t, p, 0), newFederate(t, p, 1)
	a.Begin(tag(reactors.Time(2*ms), 0), false)
	expectError(t, a.Err(), "tag 2000000/0 cannot begin")
	b.Raise(signal)
	expectError(t, b.Err(), "c.progress belongs to another federate")
}

// compact has a binary format of its own, and no exported field.
type compact struct{ n uint16 }

func (v compact) AppendBinary(b []byte) ([]byte, error) {
	return binary.BigEndian.AppendUint16(b, v.n), nil
}

func (v *compact) UnmarshalBinary(b []byte) error {
	if len(b) != 2 {
		return errors.New("not two bytes")
	}
	v.n = binary.BigEndian.Uint16(b)
	return nil
}

// cross sends a value from one federate to another, and returns how it travelled.
func cross[T any](t *testing.T, value T) (payload string, err error) {
	p := reactors.NewProgram()
	a, b := p.Reactor("a"), p.Reactor("b")
	out, in := reactors.NewOutput[T](a, "out"), reactors.NewInput[T](b, "in")
	var got T
	a.On(a.Startup()).Sets(out).Do(func(c *reactors.Context) { out.Set(c, value) })
	b.On(in).Do(func(c *reactors.Context) { got, _ = in.Get(c) })
	reactors.Connect(out, in)
	sender, receiver := newFederate(t, p, 0), newFederate(t, p, 1)
	if _, err := sender.React(); err != nil {
		return "", err
	}
	receiver.Deliver(0, sender.sent[0], receiver.Tag())
	receiver.react(true)
	if !reflect.DeepEqual(got, value) {
		t.Errorf("sent %v, got %v", value, got)
	}
	return string(sender.sent[0]), nil
}

func TestHowValuesCrossBetweenFederates(t *testing.T) {
	expect := func(want string) func(string, error) {
		return func(got string, err error) {
			if got != want || err != nil {
				t.Errorf("it travelled as %q, want %q; error %v", got, want, err)
			}
		}
	}
	expect("\x01\x02")(cross(t, compact{0x0102}))
	expect("caf\xe9")(cross(t, "caf\xe9"))
	expect(string(binary.AppendVarint(nil, math.MaxInt64)))(cross(t, struct{ N int64 }{math.MaxInt64}))
	expect("\x7f\xf0\x00\x00\x00\x00\x00\x00")(cross(t, math.Inf(1)))
	type ring struct{ Next *ring }
	endless := &ring{}
	endless.Next = endless
	_, err := cross(t, endless)
	expectError(t, err, "encoding the value of a.out")
}

func TestATypeThatCannotCrossIsRefusedButRunsInOneProcess(t *testing.T) {
	p := reactors.NewProgram()
	a, b := p.Reactor("a"), p.Reactor("b")
	reactors.Connect(reactors.NewOutput[any](a, "out"), reactors.NewInput[any](b, "in"))
	reactors.Connect(reactors.NewInput[func()](a, "in"), reactors.NewInput[func()](a.Reactor("inner"), "in"))
	if got := p.Channels(); len(got) != 1 || got[0].ToPort != "b.in" {
		t.Errorf("before Check, the channels are %v", got)
	}
	expectError(t, p.Check(), "a.out → b.in: the type interface {} cannot cross between federates")
	_, err := reactors.NewScheduler(p, 0, reactors.Boundary{})
	expectError(t, err, "cannot cross")
	runFast(t, p, 0)
}
