//go:build unix

package rawconn

import (
	"bytes"
	"crypto/rand"
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"testing"
	"time"
)

// pair returns a wrapped connection, and its other end.
func pair(t *testing.T) (*Conn, *net.TCPConn) {
	t.Helper()
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	near, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	far, err := listener.AcceptTCP()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { near.Close(); far.Close() })
	return Wrap(near), far
}

func TestMoreThanTheKernelHoldsArrivesWhole(t *testing.T) {
	c, far := pair(t)
	sent := make([]byte, 32<<20)
	rand.Read(sent)
	first := c.TryWrite(sent)
	if first == 0 || first == len(sent) {
		t.Fatalf("with nobody reading, TryWrite took %d of %d bytes", first, len(sent))
	}
	go func() {
		if _, err := io.CopyN(far, far, int64(len(sent))); err != nil {
			t.Error(err)
		}
		far.Close()
	}()
	written := make(chan error, 1)
	go func() {
		_, err := c.Write(sent[first:])
		written <- err
	}()
	echoed, err := io.ReadAll(c)
	if err = errors.Join(err, <-written); err != nil || !bytes.Equal(echoed, sent) {
		t.Errorf("%d of %d bytes came back (error %v)", len(echoed), len(sent), err)
	}
}

func TestErrorsAreThoseOfTheNetPackage(t *testing.T) {
	for name, c := range map[string]struct {
		cause func(near *Conn, far *net.TCPConn) error
		want  error
	}{
		"deadline": {func(near *Conn, _ *net.TCPConn) error { return near.SetReadDeadline(time.Now().Add(time.Millisecond)) }, os.ErrDeadlineExceeded},
		"closed":   {func(near *Conn, _ *net.TCPConn) error { return near.Close() }, net.ErrClosed},
		"reset":    {func(_ *Conn, far *net.TCPConn) error { return errors.Join(far.SetLinger(0), far.Close()) }, syscall.ECONNRESET},
	} {
		near, far := pair(t)
		if err := c.cause(near, far); err != nil {
			t.Fatal(err)
		}
		_, err := near.Read(make([]byte, 1))
		if op, is := errors.AsType[*net.OpError](err); !is || op.Op != "read" || !errors.Is(err, c.want) || op.Timeout() != (name == "deadline") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestAWriteThatTimesOutSaysHowFarItGot(t *testing.T) {
	c, far := pair(t)
	// The deadline passes once the other end has seen the write begin.
	go func() {
		if _, err := far.Read(make([]byte, 1)); err != nil || c.SetWriteDeadline(time.Now()) != nil {
			t.Error("could not set the deadline", err)
		}
	}()
	n, err := c.Write(make([]byte, 32<<20))
	c.Close()
	if rest, _ := io.Copy(io.Discard, far); !errors.Is(err, os.ErrDeadlineExceeded) || int64(n) != 1+rest {
		t.Errorf("wrote %d bytes (error %v), and %d arrived", n, err, 1+rest)
	}
}
