package testbank

import (
	"net"
	"sync"
	"testing"
)

// Port is an address that outlives the processes that listen on it, so no other test can take it
// between a kill and a start. While nobody listens, it hangs up on callers.
type Port struct {
	socket net.Listener

	mu      sync.Mutex
	current *portListener
}

// OpenPort takes a free port on loopback until the test ends.
func OpenPort(t testing.TB) *Port {
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { socket.Close() })
	p := &Port{socket: socket}
	_ = p.Listen().Close()
	go p.accept()
	return p
}

// Address returns its HOST:PORT.
func (p *Port) Address() string { return p.socket.Addr().String() }

func (p *Port) accept() {
	for {
		conn, err := p.socket.Accept()
		if err != nil {
			return
		}
		p.mu.Lock()
		listener := p.current
		p.mu.Unlock()
		select {
		case listener.conns <- conn:
		case <-listener.closed:
			conn.Close()
		}
	}
}

// Listen hands the callers from now on to a new listener.
func (p *Port) Listen() net.Listener {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.current = &portListener{addr: p.socket.Addr(), conns: make(chan net.Conn), closed: make(chan struct{})}
	return p.current
}

type portListener struct {
	addr    net.Addr
	conns   chan net.Conn
	closed  chan struct{}
	closing sync.Once
}

func (l *portListener) Addr() net.Addr { return l.addr }

func (l *portListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *portListener) Close() error {
	l.closing.Do(func() { close(l.closed) })
	return nil
}
