package serve

import (
	"errors"
	"net"
	"sync"
)

// both is one listener on two addresses. It has the first one's Addr.
type both struct {
	net.Listener
	second   net.Listener
	accepted chan accepted
	closed   chan struct{}
	closing  sync.Once
}

type accepted struct {
	conn net.Conn
	err  error
}

func listenOnBoth(first, second net.Listener) *both {
	b := &both{Listener: first, second: second, accepted: make(chan accepted), closed: make(chan struct{})}
	go b.forward(first)
	go b.forward(second)
	return b
}

func (b *both) forward(from net.Listener) {
	for {
		conn, err := from.Accept()
		select {
		case b.accepted <- accepted{conn, err}:
		case <-b.closed:
			if err == nil {
				conn.Close()
			}
			return
		}
	}
}

func (b *both) Accept() (net.Conn, error) {
	select {
	case a := <-b.accepted:
		return a.conn, a.err
	case <-b.closed:
		return nil, net.ErrClosed
	}
}

func (b *both) Close() error {
	b.closing.Do(func() { close(b.closed) })
	return errors.Join(b.Listener.Close(), b.second.Close())
}
