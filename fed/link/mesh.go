package link

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"calbank/fed/fault"
)

const (
	// MaxPacket is the size in bytes of the largest packet.
	MaxPacket = 1 << 20
	// MinSecret is the size in bytes of the shortest secret.
	MinSecret = 16

	// lingerFor is how long Close waits for peers to take the last packets.
	lingerFor = 500 * time.Millisecond
)

// Member is a process of the federation.
type Member struct {
	Name    string
	Address string // host:port, resolved at each dial
}

// Config describes one member's end of the mesh.
type Config struct {
	Federation string
	Secret     []byte   // shared by all members: random, and at least MinSecret bytes
	Members    []Member // the same names in the same order at every member, but see Extras and Admit
	Self       int      // index in Members
	Listener   net.Listener
	Faults     *fault.Injector // nil: none
	Log        *slog.Logger    // nil: silent
	// Extras is how many at the end of Members are not founders. Only the founders need be the same at
	// every member.
	Extras int
	// Admit, if set, decides on a process that is not in the mesh, or whose founders differ. With no
	// error it is added and linked. It is called during handshakes, on several goroutines.
	Admit func(Candidate) error
}

func (c Config) validate() error {
	switch {
	case len(c.Secret) < MinSecret:
		return fmt.Errorf("the federation's secret has %d bytes and needs at least %d", len(c.Secret), MinSecret)
	case c.Self < 0 || c.Self >= len(c.Members):
		return fmt.Errorf("there is no member %d in a list of %d", c.Self, len(c.Members))
	case c.Extras < 0 || c.Extras > len(c.Members):
		return fmt.Errorf("%d of %d members cannot be extras", c.Extras, len(c.Members))
	case c.Listener == nil:
		return errors.New("a mesh needs a listener")
	}
	names := c.names()
	for i, name := range names {
		if name == "" || slices.Index(names, name) != i {
			return fmt.Errorf("member %d needs a name of its own, not %q", i, name)
		}
	}
	return nil
}

func (c Config) names() []string {
	names := make([]string, len(c.Members))
	for i, member := range c.Members {
		names[i] = member.Name
	}
	return names
}

// Mesh is one member's links to all the others. Its methods are safe for concurrent use.
type Mesh struct {
	identity hello // the part of a hello that never changes
	self     int
	admit    func(Candidate) error
	listener net.Listener
	tls      *tls.Config
	faults   *fault.Injector
	log      *slog.Logger
	opened   time.Time

	changing sync.Mutex // held to replace the roster, and to end ctx
	roster   atomic.Pointer[roster]

	ready    signal      // wakes Drive
	batching atomic.Bool // Drive is calling the machine, and will flush afterwards
	linked   atomic.Bool // a link has been up with a process that has the same list
	fatal    atomic.Pointer[Refusal]

	ctx     context.Context // ends with Close
	cancel  context.CancelFunc
	workers sync.WaitGroup
}

// Open starts to accept and to dial, and goes on until Close. It does not wait for any link.
// The Mesh owns the listener once Open has succeeded.
func Open(c Config) (*Mesh, error) {
	m, err := newMesh(c)
	if err != nil {
		return nil, err
	}
	m.start()
	return m, nil
}

func newMesh(c Config) (*Mesh, error) {
	if err := c.validate(); err != nil {
		return nil, err
	}
	keys, err := tlsConfig(c.Secret)
	if err != nil {
		return nil, fmt.Errorf("deriving the links' keys: %w", err)
	}
	m := &Mesh{
		self: c.Self, admit: c.Admit, listener: c.Listener, tls: keys,
		faults: c.Faults, log: c.Log, opened: time.Now(), ready: newSignal(),
	}
	m.identity = hello{
		Protocol: protocol, Federation: c.Federation, Members: c.names()[:len(c.Members)-c.Extras],
		Name: c.Members[c.Self].Name, Process: m.opened.UnixNano(), Address: c.Members[c.Self].Address,
	}
	if m.log == nil {
		m.log = slog.New(slog.DiscardHandler)
	}
	m.ctx, m.cancel = context.WithCancel(context.Background())
	r := &roster{members: slices.Clone(c.Members), peers: make([]*peer, len(c.Members))}
	for i, member := range c.Members {
		if i != c.Self {
			r.peers[i] = newPeer(m, i, member.Name)
			r.linked = append(r.linked, r.peers[i])
		}
	}
	m.roster.Store(r)
	return m, nil
}

func (m *Mesh) start() {
	for p := range m.others {
		m.workers.Go(p.supervise)
	}
	m.workers.Go(m.accept)
}

// Close sends what is waiting, then closes the links and the listener. It may be called again.
func (m *Mesh) Close() error {
	m.changing.Lock()
	m.cancel()
	m.changing.Unlock()
	err := m.listener.Close()
	m.ready.raise()
	m.workers.Wait()
	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}

// Send copies a packet onto the connection that the machine last heard of through Connected. It never
// blocks: without that connection the packet is dropped. Packets sent during a call from Drive leave
// together after Step, or at Flush; others leave at once. A packet over MaxPacket is a bug, and panics.
func (m *Mesh) Send(peer int, packet []byte) {
	if len(packet) > MaxPacket {
		panic(fmt.Sprintf("link: a packet of %d bytes is over the limit of %d", len(packet), MaxPacket))
	}
	p := m.peer(peer)
	if p == nil {
		return
	}
	if c := p.announced.Load(); c != nil {
		c.queuePacket(packet)
		if !m.batching.Load() {
			c.flush()
		}
	}
}

// Flush writes the packets sent so far, without blocking. A Step calls it before slow work.
func (m *Mesh) Flush() {
	for p := range m.others {
		if c := p.announced.Load(); c != nil {
			c.flush()
		}
	}
}

// Up reports whether there is a connection on which the peer has been heard in the last 3 seconds.
func (m *Mesh) Up(peer int) bool {
	p := m.peer(peer)
	return p != nil && p.up()
}

// now is the mesh's age. Every time in this package is a reading of this monotonic clock.
func (m *Mesh) now() time.Duration { return time.Since(m.opened) }

// fail makes Drive return r.
func (m *Mesh) fail(r *Refusal) {
	m.fatal.CompareAndSwap(nil, r)
	m.ready.raise()
}

// signal wakes one goroutine, now or when it next waits.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}
