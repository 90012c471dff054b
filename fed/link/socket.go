package link

import (
	"fmt"
	"net"
	"sync"
	"syscall"
	"time"
)

// maxBacklog bounds, in bytes, what waits for a peer that does not read. Past it the connection ends.
const maxBacklog = 16 << 20

var errBacklog = fmt.Errorf("the peer left more than %d MiB unread", maxBacklog>>20)

// socket is a connection whose Write never blocks once detach has been called. The caller's own
// goroutine makes the system call, and only what the kernel has no room for goes to another.
type socket struct {
	net.Conn

	mu       sync.Mutex
	detached bool
	backlog  []byte
	draining bool
	drainer  sync.WaitGroup
}

// detach ends the blocking writes of the handshake.
func (s *socket) detach() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.detached = true
}

func (s *socket) Write(b []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.detached {
		return s.Conn.Write(b)
	}
	rest := b
	if !s.draining {
		rest = b[s.tryWrite(b):]
		if len(rest) == 0 {
			return len(b), nil
		}
		s.draining = true
		s.drainer.Go(s.drain)
	}
	if len(s.backlog)+len(rest) > maxBacklog {
		return 0, errBacklog
	}
	s.backlog = append(s.backlog, rest...)
	return len(b), nil
}

// tryWrite writes as much as the kernel takes at once. It reports no error: a write of the rest meets it again.
func (s *socket) tryWrite(b []byte) (written int) {
	tcp, isTCP := s.Conn.(*net.TCPConn)
	if !isTCP {
		return 0
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return 0
	}
	_ = raw.Write(func(fd uintptr) (done bool) {
		written, _ = syscall.Write(int(fd), b)
		return true
	})
	return max(written, 0)
}

// SetWriteDeadline does nothing. TLS sets one after its goodbye, which would abandon the backlog.
func (*socket) SetWriteDeadline(time.Time) error { return nil }

// drain writes the backlog. After an error it leaves draining set, so that nothing follows the gap,
// and closes the connection, so that its reader ends.
func (s *socket) drain() {
	for {
		s.mu.Lock()
		chunk := s.backlog
		s.backlog, s.draining = nil, len(chunk) > 0
		s.mu.Unlock()
		if len(chunk) == 0 {
			return
		}
		if _, err := s.Conn.Write(chunk); err != nil {
			s.Close()
			return
		}
	}
}
