//go:build !js

//nolint:staticcheck // the library is frozen upstream; its successor has the same API
package socket

import (
	"context"
	"fmt"
	"net/http"

	"nhooyr.io/websocket"
)

// Peer is the browser's end of a socket, for the tests of the packages that serve one.
type Peer struct{ ws *websocket.Conn }

// Dial opens the socket at an http or ws URL. A refusal's error has the HTTP status.
func Dial(ctx context.Context, url string, header http.Header) (*Peer, error) {
	ws, _, err := websocket.Dial(ctx, url, &websocket.DialOptions{HTTPHeader: header}) //nolint:bodyclose // the library closes it
	if err != nil {
		return nil, fmt.Errorf("dial %s: %w", url, err)
	}
	ws.SetReadLimit(-1)
	return &Peer{ws}, nil
}

// Read returns the next message.
func (p *Peer) Read(ctx context.Context) ([]byte, error) {
	_, text, err := p.ws.Read(ctx)
	return text, err
}

// Write sends a text message.
func (p *Peer) Write(ctx context.Context, text []byte) error {
	return p.ws.Write(ctx, websocket.MessageText, text)
}

// Close drops the connection.
func (p *Peer) Close() { _ = p.ws.CloseNow() }
