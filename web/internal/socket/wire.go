//nolint:staticcheck // the library is frozen upstream; its successor has the same API
package socket

import (
	"bufio"
	"bytes"
	"context"
	"net"
	"net/http"
	"sync/atomic"

	"nhooyr.io/websocket"
)

// Wire carries a socket's text messages.
type Wire interface {
	Read() ([]byte, error)
	Write(ctx context.Context, text []byte) error
	Ping(ctx context.Context) error
	// Finish closes the wire in good order. Cut closes it at once, and ends the calls in progress.
	Finish()
	Cut()
}

type wireKey struct{}

// Over returns the context for a request whose socket is to use wire, and no WebSocket. It is for a page that
// runs in the same browser as its server.
func Over(ctx context.Context, wire Wire) context.Context {
	return context.WithValue(ctx, wireKey{}, wire)
}

// accept returns a request's wire. With an error it has answered the request.
func accept(w http.ResponseWriter, r *http.Request, limit int64) (Wire, error) {
	if wire, ok := r.Context().Value(wireKey{}).(Wire); ok {
		return wire, nil
	}
	hijacker := &keepConn{ResponseWriter: w}
	ws, err := websocket.Accept(hijacker, r, nil)
	if err != nil {
		return nil, err
	}
	ws.SetReadLimit(limit)
	return webSocket{ws, &hijacker.conn}, nil
}

// usualMessage is the room with which a read starts. The library wakes a goroutine twice for each piece that it is asked for.
const usualMessage = 4 << 10

// usualWrite has room for a frame of some sixty receipts, which then wakes the client once.
const usualWrite = 16 << 10

type webSocket struct {
	ws  *websocket.Conn
	raw *rawConn
}

func (s webSocket) Read() ([]byte, error) {
	_, message, err := s.ws.Reader(context.Background())
	if err != nil {
		return nil, err
	}
	text := bytes.NewBuffer(make([]byte, 0, usualMessage))
	_, err = text.ReadFrom(message)
	return text.Bytes(), err
}

func (s webSocket) Write(ctx context.Context, text []byte) error {
	return s.ws.Write(ctx, websocket.MessageText, text)
}

func (s webSocket) Ping(ctx context.Context) error { return s.ws.Ping(ctx) }

func (s webSocket) Finish() {
	s.raw.finishing.Store(true)
	_ = s.ws.Close(websocket.StatusNormalClosure, "")
}

func (s webSocket) Cut() {
	_ = s.raw.Close()
	_ = s.ws.CloseNow()
}

// keepConn remembers the hijacked connection, because closing it is the only way to cut short the
// library's closing handshake, which waits ten seconds for a browser that has stopped reading.
type keepConn struct {
	http.ResponseWriter
	conn rawConn
}

func (k *keepConn) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffers, err := http.NewResponseController(k.ResponseWriter).Hijack()
	if err == nil {
		k.conn.Conn = conn
		buffers.Writer = bufio.NewWriterSize(&k.conn, usualWrite)
	}
	return conn, buffers, err
}

// closeFrame is the first byte of the frame that closes a WebSocket.
const closeFrame = 0x88

// rawConn sends nothing after Finish's close frame. The library answers the peer's reply to that with a second
// one, which a browser reports as an error.
type rawConn struct {
	net.Conn
	finishing atomic.Bool
	finished  bool
}

func (c *rawConn) Write(b []byte) (int, error) {
	if c.finished {
		return len(b), nil
	}
	c.finished = c.finishing.Load() && bytes.HasPrefix(b, []byte{closeFrame})
	return c.Conn.Write(b)
}
