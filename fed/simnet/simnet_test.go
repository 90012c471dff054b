package simnet_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"calbank/fed/fault"
	"calbank/fed/simnet"
)

const ms = time.Millisecond

// recorder is a machine that notes what it is told.
type recorder struct {
	net  *simnet.Network
	log  []string
	idle time.Duration
	err  error
}

func (r *recorder) note(what string)             { r.log = append(r.log, fmt.Sprint(r.net.Now(), " ", what)) }
func (r *recorder) Connected(int)                { r.note("connected") }
func (r *recorder) Receive(_ int, packet []byte) { r.note(string(packet)) }
func (r *recorder) Step() (time.Duration, error) { return r.idle, r.err }

// newPair returns a network, its member 1, and a function that sends to it from member 0.
func newPair(seed uint64, e fault.Effect) (*simnet.Network, *recorder, func(at time.Duration, text string)) {
	n := simnet.New(seed, 2)
	n.SetLink(0, 1, e)
	r := &recorder{net: n, idle: time.Hour}
	n.Attach(0, &recorder{net: n, idle: time.Hour})
	n.Attach(1, r)
	return n, r, func(at time.Duration, text string) { n.At(at, func() { n.Sender(0)(1, []byte(text)) }) }
}

func run(t *testing.T, n *simnet.Network) {
	t.Helper()
	if err := n.Run(time.Second, nil); err != nil {
		t.Fatal(err)
	}
}

func TestALossIsFollowedByANewConnection(t *testing.T) {
	slow := fault.Effect{Latency: 10 * ms}
	n, r, send := newPair(1, slow)
	send(0, "a")
	send(15*ms, "lost with its connection")
	n.At(20*ms, func() { n.Reconnect(0, 1) })
	n.At(30*ms, func() { n.SetLink(0, 1, fault.Effect{Cut: true}) })
	send(35*ms, "lost in the cut")
	n.At(40*ms, func() { n.SetLink(0, 1, slow) })
	send(45*ms, "sent before the crash")
	n.At(46*ms, func() { n.Crash(0) })
	send(47*ms, "sent after it")
	run(t, n)
	if want := []string{"0s connected", "10ms a", "20ms connected", "40ms connected", "55ms sent before the crash"}; !slices.Equal(r.log, want) {
		t.Errorf("got %q, want %q", r.log, want)
	}
}

func TestJitterKeepsOrderAndASeedReplays(t *testing.T) {
	play := func(seed uint64) []string {
		n, r, send := newPair(seed, fault.Effect{Jitter: 50 * ms})
		for i := range 26 {
			send(time.Duration(i)*ms, string(rune('a'+i)))
		}
		run(t, n)
		return r.log[1:]
	}
	first, order := play(1), ""
	for _, line := range first {
		order += line[len(line)-1:]
	}
	if order != "abcdefghijklmnopqrstuvwxyz" || !slices.Equal(play(1), first) || slices.Equal(play(2), first) {
		t.Errorf("seed 1 gave %q, then %q; seed 2 gave %q", first, play(1), play(2))
	}
}

func TestAMemberIsSteppedWhenItAsksUntilItFails(t *testing.T) {
	n, r, _ := newPair(1, fault.Effect{})
	r.idle = 100 * ms
	broken := errors.New("broken")
	n.At(250*ms, func() { r.err = broken })
	if err := n.Run(time.Second, nil); !errors.Is(err, broken) || n.Now().Round(ms) != 300*ms {
		t.Errorf("at %v the error is %v", n.Now(), err)
	}
	if run(t, n); n.Steps(1) != 4 {
		t.Errorf("it was stepped %d times, want 4", n.Steps(1))
	}
}

func TestSetClockMovesOnlyOneWallClock(t *testing.T) {
	n := simnet.New(1, 2)
	n.SetClock(1, -time.Minute)
	run(t, n)
	if ahead := n.Time(0).Wall().Sub(n.Time(1).Wall()); ahead != time.Minute || n.Time(1).Elapsed() != time.Second {
		t.Errorf("member 0 is %v ahead, and %v has elapsed", ahead, n.Time(1).Elapsed())
	}
}
