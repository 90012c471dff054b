package link

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"calbank/fed/fault"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const patience = 20 * time.Second

func await(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func listen(t testing.TB) net.Listener {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	return l
}

// configs returns the configurations of a federation whose members are named a, b, c and so on.
func configs(t testing.TB, n int) []Config {
	all := make([]Config, n)
	var members []Member
	for i := range all {
		l := listen(t)
		members = append(members, Member{Name: string(rune('a' + i)), Address: l.Addr().String()})
		all[i] = Config{Federation: "test", Secret: []byte("the secret of " + t.Name()), Self: i, Listener: l}
	}
	for i := range all {
		all[i].Members = slices.Clone(members)
	}
	return all
}

// node is a driven Mesh. Its machine says "first" on each connection and records what it is told.
type node struct {
	*Mesh
	ended chan error

	mu     sync.Mutex
	events map[int][]string // per peer: "connected", or a packet
	gone   []string
	log    strings.Builder
}

func start(t testing.TB, c Config, alter ...func(*Mesh)) *node {
	t.Helper()
	n := &node{ended: make(chan error, 1), events: map[int][]string{}}
	c.Log, c.Faults = slog.New(slog.NewTextHandler(n, nil)), fault.NewInjector(c.Members[c.Self].Name)
	var err error
	if n.Mesh, err = newMesh(c); err != nil {
		t.Fatal(err)
	}
	for _, f := range alter {
		f(n.Mesh)
	}
	n.start()
	go func() { n.ended <- n.Drive(context.Background(), n, nil) }()
	t.Cleanup(func() { n.Close() })
	return n
}

// startAll returns once every node has been greeted by every other.
func startAll(t testing.TB, all []Config) []*node {
	t.Helper()
	var nodes []*node
	for _, c := range all {
		nodes = append(nodes, start(t, c))
	}
	for _, n := range nodes {
		for p := range n.others {
			n.awaitPacket(t, p.index, "first")
		}
	}
	return nodes
}

func setFaults(nodes []*node, s fault.Spec) {
	for _, n := range nodes {
		n.faults.Set(s)
	}
}

func (n *node) Connected(peer int) {
	n.Receive(peer, []byte("connected"))
	n.Send(peer, []byte("first"))
}

func (n *node) Gone(peer int, restarted bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.gone = append(n.gone, fmt.Sprint(n.Member(peer).Name, " ", restarted))
}

func (n *node) Receive(peer int, packet []byte) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.events[peer] = append(n.events[peer], string(packet))
}

func (n *node) Step() (time.Duration, error) { return never, nil }

func (n *node) Write(line []byte) (int, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.log.Write(line)
}

func (n *node) logged(text string) int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return strings.Count(n.log.String(), text)
}

func (n *node) from(peer int) []string {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Clone(n.events[peer])
}

func (n *node) count(peer int, packet string) int {
	return len(slices.DeleteFunc(n.from(peer), func(e string) bool { return e != packet }))
}

func (n *node) awaitPacket(t testing.TB, peer int, packet string) {
	t.Helper()
	await(t, fmt.Sprintf("%s has %.20q from member %d", n.identity.Name, packet, peer),
		func() bool { return n.count(peer, packet) > 0 })
}

// reaches repeats a packet until it arrives, as a protocol would across a new connection.
func (n *node) reaches(t testing.TB, to *node, packet string) {
	t.Helper()
	await(t, fmt.Sprintf("%q gets from %s to %s", packet, n.identity.Name, to.identity.Name), func() bool {
		n.Send(to.self, []byte(packet))
		return to.count(n.self, packet) > 0
	})
}

func (n *node) end(t testing.TB) error {
	t.Helper()
	await(t, n.identity.Name+" stops", func() bool { return len(n.ended) > 0 })
	return <-n.ended
}

func (n *node) mustBeRunning(t testing.TB) {
	t.Helper()
	if len(n.ended) > 0 || n.fatal.Load() != nil {
		t.Errorf("%s was stopped: %v", n.identity.Name, n.fatal.Load())
	}
}

// network stands between members, to lose traffic in ways that they know nothing of.
type network struct {
	mu      sync.Mutex
	lossy   bool
	outages int // a connection that has been through one stays dead and open
	sockets []net.Conn
	wire    []byte
}

// route sends all connections of a federation through a new network.
func route(t *testing.T, all []Config) *network {
	n := &network{}
	t.Cleanup(n.close)
	for i := range all {
		front, back := listen(t), all[i].Listener.Addr().String()
		go n.forward(front, back)
		for _, c := range all {
			c.Members[i].Address = front.Addr().String()
		}
	}
	return n
}

func (n *network) forward(front net.Listener, back string) {
	for {
		in, err := front.Accept()
		if err != nil {
			return
		}
		out, err := net.Dial("tcp", back)
		if err != nil {
			in.Close()
			continue
		}
		n.mu.Lock()
		n.sockets = append(n.sockets, in, out)
		born := n.outages
		n.mu.Unlock()
		go n.carry(in, out, born)
		go n.carry(out, in, born)
	}
}

func (n *network) carry(from, to net.Conn, born int) {
	buffer := make([]byte, 4096)
	for {
		size, err := from.Read(buffer)
		n.mu.Lock()
		alive := !n.lossy && n.outages == born
		n.wire = append(n.wire, buffer[:size]...)
		n.mu.Unlock()
		if alive && err == nil {
			_, err = to.Write(buffer[:size])
		}
		if err != nil {
			if alive {
				to.Close()
			}
			return
		}
	}
}

func (n *network) setLossy(lossy bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.lossy = lossy
	n.outages++
}

func (n *network) close() {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, s := range n.sockets {
		s.Close()
	}
}
