// Package rawconn reads and writes a TCP socket without telling Go's scheduler.
//
// Go treats every system call as one that may block. The first after a pause wakes its monitor thread,
// which then polls every 20 µs, and may hand the caller's processor to a new thread. That is a third of
// an idle ATM's cost. A socket's calls never block, so here they are made directly. Waiting for the
// socket, deadlines and Close are still the net package's.
package rawconn

import (
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"syscall"
)

// Conn is a connection. One that is not TCP, or is on a system without such calls, works as it did.
type Conn struct {
	net.Conn
	socket           syscall.RawConn // or nil
	reading, writing transfer
}

// transfer is the Read or the Write in progress. It is reused, so that neither allocates.
type transfer struct {
	sync.Mutex
	attempt func(fd uintptr) (over bool)
	rest    []byte
	waits   bool // for the socket, if it is not ready
	err     error
}

// Wrap takes over a connection.
func Wrap(inner net.Conn) *Conn {
	c := &Conn{Conn: inner}
	if tcp, isTCP := inner.(*net.TCPConn); isTCP && supported {
		c.socket, _ = tcp.SyscallConn() // fails only for a nil connection
		c.reading.attempt, c.writing.attempt = c.reading.readSome, c.writing.writeAll
	}
	return c
}

func (c *Conn) Read(into []byte) (int, error) {
	if c.socket == nil || len(into) == 0 {
		return c.Conn.Read(into)
	}
	n, err := c.reading.run(c.socket, syscall.RawConn.Read, into, true)
	if n == 0 && err == nil {
		return 0, io.EOF
	}
	return n, c.explain("read", err)
}

func (c *Conn) Write(data []byte) (int, error) {
	if c.socket == nil {
		return c.Conn.Write(data)
	}
	n, err := c.writing.run(c.socket, syscall.RawConn.Write, data, true)
	return n, c.explain("write", err)
}

// TryWrite writes as much as the kernel takes at once. No Write may be in progress. It reports no error:
// a Write of the rest meets it again.
func (c *Conn) TryWrite(data []byte) (n int) {
	if c.socket != nil {
		n, _ = c.writing.run(c.socket, syscall.RawConn.Write, data, false)
	}
	return n
}

func (t *transfer) run(socket syscall.RawConn, use func(syscall.RawConn, func(uintptr) bool) error, b []byte, waits bool) (int, error) {
	t.Lock()
	defer t.Unlock()
	t.rest, t.waits, t.err = b, waits, nil
	if err := use(socket, t.attempt); err != nil {
		t.err = err
	}
	n := len(b) - len(t.rest)
	t.rest = nil
	return n, t.err
}

func (t *transfer) readSome(fd uintptr) (over bool) { return t.note(read(fd, t.rest)) }

func (t *transfer) writeAll(fd uintptr) (over bool) {
	for len(t.rest) > 0 && t.err == nil {
		if !t.note(write(fd, t.rest)) {
			return !t.waits
		}
	}
	return true
}

// note takes the outcome of a call, and reports whether the socket was ready for it.
func (t *transfer) note(n int, err error) (ready bool) {
	if errors.Is(err, syscall.EAGAIN) {
		return false
	}
	if t.err = err; err == nil {
		t.rest = t.rest[n:]
	}
	return true
}

// explain gives an error the form that the net package's have, which net/http goes by.
func (c *Conn) explain(op string, err error) error {
	if err == nil {
		return nil
	}
	if waited, is := errors.AsType[*net.OpError](err); is {
		err = waited.Err
	} else {
		err = os.NewSyscallError(op, err)
	}
	return &net.OpError{Op: op, Net: "tcp", Source: c.LocalAddr(), Addr: c.RemoteAddr(), Err: err}
}
