package link

import (
	"bufio"
	"bytes"
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"calbank/fed/fault"
)

const (
	// maxInbox bounds, in bytes, what has arrived on a connection and waits for Drive or for injected
	// latency. Past it the reader stops, and TCP holds the sender back.
	maxInbox = 32 << 20
	// packetOverhead is what a waiting packet costs beyond its bytes.
	packetOverhead = 64
	// flushAt bounds the batch of one Step, so that a large one starts to travel early.
	flushAt = 64 << 10
	// readBuffer holds one TLS record.
	readBuffer = 16 << 10
)

var errHungUp = errors.New("the peer closed the connection")

// conn is one TLS connection to a peer. Injected faults act here, between the wire and the machine.
type conn struct {
	socket *socket
	tls    *tls.Conn
	reader *bufio.Reader

	// Set by the handshake.
	peer    *peer
	process int64         // the peer's hello.Process
	started time.Duration // when that process started, on our clock
	serial  uint64

	ctx    context.Context // ends with the connection, and has the cause
	cancel context.CancelCauseFunc
	heard  atomic.Int64 // when the last frame arrived; never, while the reader waits for room
	hungUp atomic.Bool  // the other end has closed it
	// A cut has swallowed a packet. No later one may pass, so the connection has to be replaced.
	lostIn, lostOut atomic.Bool

	outMu    sync.Mutex
	out      []byte // frames that wait for flush
	finished bool   // goodbye has been said

	inMu      sync.Mutex
	inbox     fault.Line[[]byte]
	inboxSize int
	room      signal

	challenging sync.Mutex
	pongs       chan []byte
}

func newConn(raw net.Conn, wrap func(net.Conn, *tls.Config) *tls.Conn, keys *tls.Config) *conn {
	c := &conn{socket: &socket{Conn: raw}, room: newSignal(), pongs: make(chan []byte, 1)}
	c.tls = wrap(c.socket, keys)
	c.reader = bufio.NewReaderSize(c.tls, readBuffer)
	c.ctx, c.cancel = context.WithCancelCause(context.Background())
	return c
}

func (c *conn) close(cause error) {
	c.cancel(cause)
	c.socket.Close()
}

func (c *conn) open() bool { return c != nil && c.ctx.Err() == nil }

func (c *conn) silence() time.Duration { return c.peer.mesh.now() - time.Duration(c.heard.Load()) }

// sound reports whether the connection does all that a new one would.
func (c *conn) sound() bool {
	if !c.open() {
		return false
	}
	if !c.peer.inbound.Effect().Cut && (c.lostIn.Load() || c.silence() > suspectAfter) {
		return false
	}
	return !c.lostOut.Load() || c.peer.outbound.Effect().Cut
}

func (c *conn) queuePacket(packet []byte) {
	c.outMu.Lock()
	defer c.outMu.Unlock()
	if c.lostOut.Load() || c.peer.outbound.Effect().Cut {
		c.lose(&c.lostOut)
		return
	}
	c.out = appendFrame(c.out, framePacket, packet)
	if len(c.out) >= flushAt {
		c.flushLocked()
	}
}

// lose records a swallowed packet. It wakes the supervisor, since the cut may have just been healed.
func (c *conn) lose(lost *atomic.Bool) {
	if !lost.Swap(true) {
		c.peer.changed.raise()
	}
}

// sendControl sends a frame of the link's own. Those feel cuts but no injected latency, which is why
// a link stays up under any.
func (c *conn) sendControl(kind frameKind, payload []byte) {
	if c.peer.outbound.Effect().Cut {
		return
	}
	c.outMu.Lock()
	defer c.outMu.Unlock()
	c.out = appendFrame(c.out, kind, payload)
	c.flushLocked()
}

func (c *conn) flush() {
	c.outMu.Lock()
	defer c.outMu.Unlock()
	c.flushLocked()
}

func (c *conn) flushLocked() {
	if len(c.out) > 0 && !c.finished && c.open() {
		if _, err := c.tls.Write(c.out); err != nil {
			c.close(err)
		}
	}
	c.out = c.out[:0]
}

// serve reads until the connection ends.
func (c *conn) serve() {
	var err error
	for err == nil {
		err = c.readOne()
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errHungUp
	}
	c.close(err)
	cause := context.Cause(c.ctx)
	c.hungUp.Store(errors.Is(cause, errHungUp) || errors.Is(cause, syscall.ECONNRESET) || errors.Is(cause, syscall.EPIPE))
	c.peer.changed.raise()
	c.awaitWrites()
}

func (c *conn) awaitWrites() {
	c.outMu.Lock()
	defer c.outMu.Unlock()
	c.socket.drainer.Wait()
}

func (c *conn) readOne() error {
	kind, payload, err := readFrame(c.reader)
	if err != nil {
		return err
	}
	if c.peer.inbound.Effect().Cut {
		if kind == framePacket {
			c.lose(&c.lostIn)
		}
		return nil
	}
	now := c.peer.mesh.now()
	c.heard.Store(int64(now))
	if kind == framePacket {
		c.admit(payload, now)
		return nil
	}
	return c.handleControl(kind, payload)
}

func (c *conn) handleControl(kind frameKind, payload []byte) error {
	switch kind {
	case framePing:
		if len(payload) > 0 {
			c.sendControl(framePong, payload)
		}
	case framePong:
		select {
		case c.pongs <- payload:
		default:
		}
	case frameVerdict:
		var v verdict
		if err := json.Unmarshal(payload, &v); err != nil {
			return err
		}
		if v.Duplicate {
			c.peer.mesh.fail(duplicated(c.peer))
			return ErrDuplicate
		}
	default:
		return fmt.Errorf("a frame of kind %d came after the handshake", kind)
	}
	return nil
}

// admit puts a packet in the inbox, then waits while that is full.
func (c *conn) admit(packet []byte, now time.Duration) {
	c.inMu.Lock()
	if c.lostIn.Load() {
		c.inMu.Unlock()
		return
	}
	c.inbox.Push(packet, now)
	c.inboxSize += len(packet) + packetOverhead
	first, full := c.inbox.Len() == 1, c.inboxSize > maxInbox
	c.inMu.Unlock()
	if first { // otherwise Drive is on its way, or has a timer for an earlier packet
		c.peer.mesh.ready.raise()
	}
	if full {
		c.heard.Store(int64(never)) // this silence is not the peer's
		select {
		case <-c.room:
		case <-c.ctx.Done():
		}
		c.heard.Store(int64(c.peer.mesh.now()))
	}
}

// takeDue appends the packets that may be delivered now, and returns when the next one may.
func (c *conn) takeDue(batch [][]byte, now time.Duration) ([][]byte, time.Duration) {
	effect := c.peer.inbound.Effect()
	c.inMu.Lock()
	defer c.inMu.Unlock()
	wasFull := c.inboxSize > maxInbox
	if effect.Cut && c.inbox.Len() > 0 {
		c.lose(&c.lostIn)
		c.inbox, c.inboxSize = fault.Line[[]byte]{}, 0
	}
	for packet, ok := c.inbox.Pop(effect, now); ok; packet, ok = c.inbox.Pop(effect, now) {
		batch = append(batch, packet)
		c.inboxSize -= len(packet) + packetOverhead
	}
	if wasFull && c.inboxSize <= maxInbox {
		c.room.raise()
	}
	if next, ok := c.inbox.Due(effect); ok {
		return batch, next
	}
	return batch, never
}

// answers reports whether the peer's process is alive now. Only the answer to a fresh challenge proves
// that, since anything else may have been sent before it died.
func (c *conn) answers(ctx context.Context) bool {
	c.challenging.Lock()
	defer c.challenging.Unlock()
	challenge := []byte(rand.Text())
	c.sendControl(framePing, challenge)
	timeout := time.NewTimer(max(downAfter-max(c.silence(), 0), heartbeatEvery))
	defer timeout.Stop()
	for {
		select {
		case pong := <-c.pongs:
			if bytes.Equal(pong, challenge) {
				return true
			}
		case <-timeout.C:
			return false
		case <-c.ctx.Done():
			return false
		case <-ctx.Done():
			return false
		}
	}
}

// evict tells the peer that an older process has its name.
func (c *conn) evict() {
	if payload, err := json.Marshal(verdict{Duplicate: true}); err == nil {
		c.sendControl(frameVerdict, payload)
	}
	c.hangUp()
}

// hangUp ends the connection without losing what was sent. Closing a socket with unread data resets
// it, so this says goodbye and lets the peer close first.
func (c *conn) hangUp() {
	c.outMu.Lock()
	c.flushLocked()
	c.finished = true
	if c.open() {
		_ = c.tls.CloseWrite() // a failure only ends the wait below sooner
	}
	c.outMu.Unlock()
	timeout := time.NewTimer(lingerFor)
	defer timeout.Stop()
	select {
	case <-c.ctx.Done():
	case <-timeout.C:
	}
	c.close(net.ErrClosed)
}
