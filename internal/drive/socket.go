//nolint:staticcheck // the library is frozen upstream; its successor has the same API
package drive

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"runtime"
	"sync"

	"nhooyr.io/websocket"

	"calbank/internal/api"
	"calbank/internal/api/client"
)

// gateway carries many customers' requests over one WebSocket. It is safe for concurrent use.
type gateway struct {
	ws     *websocket.Conn
	open   context.Context // ends with the socket, and has the cause
	end    context.CancelCauseFunc
	queued chan struct{}

	mu      sync.Mutex
	lastID  int64
	queue   []api.SocketRequest
	waiting map[int64]chan<- reply
}

// reply is the part of an api.SocketReply that a load needs.
type reply struct {
	ID      int64        `json:"id"`
	Receipt Answer       `json:"receipt"`
	Problem *api.Problem `json:"problem"`
}

// dialGateway opens a socket at a session's ATM, until ctx ends.
func dialGateway(ctx context.Context, session *client.Client) (*gateway, error) {
	options := &websocket.DialOptions{
		HTTPClient: client.NewHTTPClient(nil), HTTPHeader: http.Header{"Authorization": {"Bearer " + session.Token()}},
	}
	ws, _, err := websocket.Dial(ctx, session.URL()+api.SocketPath, options) //nolint:bodyclose // the library closes it
	if err != nil {
		return nil, fmt.Errorf("opening a socket at %s: %w", session.URL(), err)
	}
	g := &gateway{ws: ws, queued: make(chan struct{}, 1), waiting: map[int64]chan<- reply{}}
	g.open, g.end = context.WithCancelCause(ctx)
	go func() { g.end(g.write()) }()
	go func() { g.end(g.read()) }()
	return g, nil
}

// ask makes a request, and waits for its answer.
func (g *gateway) ask(request api.SocketRequest) (Answer, error) {
	answered := make(chan reply, 1)
	g.mu.Lock()
	g.lastID++
	request.ID = g.lastID
	g.queue, g.waiting[request.ID] = append(g.queue, request), answered
	g.mu.Unlock()
	select {
	case g.queued <- struct{}{}:
	default:
	}
	select {
	case <-g.open.Done():
		return Answer{}, context.Cause(g.open)
	case r := <-answered:
		if r.Problem != nil {
			return Answer{}, r.Problem
		}
		return r.Receipt, nil
	}
}

func (g *gateway) write() error {
	for {
		select {
		case <-g.open.Done():
			return g.ws.CloseNow()
		case <-g.queued:
		}
		runtime.Gosched() // Customers who were answered together ask again together, as gRPC's client lets them.
		g.mu.Lock()
		requests := g.queue
		g.queue = nil
		g.mu.Unlock()
		if len(requests) == 0 {
			continue
		}
		frame, err := api.Marshal(requests)
		if err != nil {
			return err
		}
		if err := g.ws.Write(g.open, websocket.MessageText, frame); err != nil {
			return err
		}
	}
}

func (g *gateway) read() error {
	var frame bytes.Buffer
	var replies []reply
	for {
		_, message, err := g.ws.Reader(g.open)
		if err != nil {
			return err
		}
		frame.Reset()
		if _, err := frame.ReadFrom(message); err != nil {
			return err
		}
		if err := api.Unmarshal(frame.Bytes(), &replies); err != nil {
			return err
		}
		g.deliver(replies)
	}
}

// deliver passes over a notice that a request is pending, and a settlement, for which nobody waits.
func (g *gateway) deliver(replies []reply) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, r := range replies {
		if answered := g.waiting[r.ID]; answered != nil && r.Receipt.Status != api.Pending {
			answered <- r
			delete(g.waiting, r.ID)
		}
	}
}
