package link

import (
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

func TestPacketsArriveOnceAndInOrder(t *testing.T) {
	nodes := startAll(t, configs(t, 4))
	want := []string{"", strings.Repeat("x", MaxPacket)}
	for i := range 2000 {
		want = append(want, strconv.Itoa(i))
	}
	for _, n := range nodes {
		for _, packet := range want {
			for to := range nodes {
				n.Send(to, []byte(packet))
			}
		}
	}
	want = append([]string{"connected", "first"}, want...)
	for _, n := range nodes {
		for p := range n.others {
			n.awaitPacket(t, p.index, want[len(want)-1])
			if got := n.from(p.index); !slices.Equal(got, want) {
				t.Errorf("%s got %d events from %s, not the %d sent, in order", n.identity.Name, len(got), p.Name, len(want))
			}
		}
	}
}

func TestCloseDeliversTheLastPackets(t *testing.T) {
	nodes := startAll(t, configs(t, 2))
	nodes[0].Send(1, make([]byte, MaxPacket))
	nodes[0].Send(1, []byte("last"))
	if err := nodes[0].Close(); err != nil {
		t.Fatal(err)
	}
	nodes[1].awaitPacket(t, 0, "last")
	if err := nodes[0].end(t); !errors.Is(err, net.ErrClosed) {
		t.Errorf("Drive returned %v after Close", err)
	}
}

func TestRestartOnANewAddressLogsOneLineEachWay(t *testing.T) {
	all := configs(t, 2)
	nodes := startAll(t, all)
	a := nodes[0]
	await(t, "a logs the link", func() bool { return a.logged("link up") == 1 })
	nodes[1].Close()
	await(t, "a logs the loss", func() bool { return a.logged("link down") == 1 })
	if a.Up(1) {
		t.Error("the link is still up")
	}

	all[1].Listener = listen(t)
	b := start(t, all[1])
	b.awaitPacket(t, 0, "first")
	await(t, "a logs the return", func() bool { return a.logged("link up") == 2 })
	if lines := a.logged("\n"); lines != 3 {
		t.Errorf("a logged %d lines, want up, down and up", lines)
	}
}

func TestLinkMendsAfterARealBlackHole(t *testing.T) {
	t.Parallel()
	all := configs(t, 2)
	network := route(t, all)
	nodes := startAll(t, all)
	network.setLossy(true)
	await(t, "both ends notice", func() bool { return !nodes[0].Up(1) && !nodes[1].Up(0) })
	network.setLossy(false) // the old connection and the dials under way stay dead
	nodes[0].reaches(t, nodes[1], "there")
	nodes[1].reaches(t, nodes[0], "back")
}

func TestPeerThatVanishedIsReplacedByItsSuccessor(t *testing.T) {
	t.Parallel()
	all := configs(t, 2)
	network := route(t, all)
	nodes := startAll(t, all)
	network.setLossy(true)
	nodes[1].Close()
	network.setLossy(false)

	all[1].Listener = listen(t)
	successor := start(t, all[1])
	successor.reaches(t, nodes[0], "again")
	successor.mustBeRunning(t)
}

func TestPeerThatDoesNotReadNeverBlocksSend(t *testing.T) {
	all := configs(t, 2)
	a := start(t, all[0])
	undriven, err := Open(all[1])
	if err != nil {
		t.Fatal(err)
	}
	defer undriven.Close()
	await(t, "a is connected", func() bool { return a.peer(1).announced.Load() != nil })
	first, packet := a.peer(1).announced.Load(), make([]byte, MaxPacket)
	await(t, "a gives up the connection", func() bool {
		a.Send(1, packet)
		return !first.open()
	})
	if cause := context.Cause(first.ctx); !errors.Is(cause, errBacklog) {
		t.Errorf("the connection ended with %v, want %v", cause, errBacklog)
	}
}

// stepper is a machine that only steps.
type stepper func() (time.Duration, error)

func (stepper) Connected(int)                  {}
func (stepper) Receive(int, []byte)            {}
func (s stepper) Step() (time.Duration, error) { return s() }

func TestDriveStepsOnWakeAndIdle(t *testing.T) {
	m, err := Open(configs(t, 1)[0])
	if err != nil {
		t.Fatal(err)
	}
	defer m.Close()
	wake, failure, steps := make(chan struct{}, 1), errors.New("third step"), 0
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	err = m.Drive(ctx, stepper(func() (time.Duration, error) {
		switch steps++; steps {
		case 1:
			wake <- struct{}{}
			return never, nil
		case 2:
			return time.Millisecond, nil
		}
		return 0, failure
	}), wake)
	if !errors.Is(err, failure) {
		t.Errorf("Drive returned %v after %d steps", err, steps)
	}

	err = m.Drive(ctx, stepper(func() (time.Duration, error) { cancel(); return never, nil }), nil)
	if err != nil {
		t.Errorf("Drive returned %v when its context ended", err)
	}
}

func TestOpenRefusesABadConfig(t *testing.T) {
	for want, spoil := range map[string]func(*Config){
		"at least 16":       func(c *Config) { c.Secret = []byte("short") },
		"no member 2":       func(c *Config) { c.Self = 2 },
		"needs a listener":  func(c *Config) { c.Listener = nil },
		"a name of its own": func(c *Config) { c.Members[1].Name = "a" },
	} {
		c := configs(t, 2)[0]
		spoil(&c)
		if _, err := Open(c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestSlowHandshakeIsNotJoinedByOthers(t *testing.T) {
	t.Parallel()
	all := configs(t, 2)
	a := start(t, all[0])
	var callers []net.Conn
	for range 2 { // b's port accepts, and says nothing
		c, err := all[1].Listener.Accept()
		if err != nil {
			t.Fatal(err)
		}
		defer c.Close()
		callers = append(callers, c)
	}
	if age := a.now(); age < minHandshakeTimeout {
		t.Errorf("a second dial came after %v, while the first was in its handshake", age)
	}
	if _, err := io.ReadAll(callers[0]); err != nil {
		t.Errorf("the first dial was not hung up: %v", err)
	}
}
