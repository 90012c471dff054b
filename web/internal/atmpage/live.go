package atmpage

import (
	"bytes"
	"context"
	"net"
	"net/http"
	"time"

	"calbank/web/internal/auth"
	"calbank/web/internal/socket"
)

const (
	// pushGap bounds what a page costs, however busy its account is.
	pushGap = 100 * time.Millisecond
	// Staleness, the mode and whom a request waits for change without a signal, so they are polled.
	pollWaiting = 200 * time.Millisecond
	pollIdle    = 500 * time.Millisecond
	heartbeat   = 2 * time.Second
)

// live also serves a page with nobody signed in, which shows the mode and a lost connection.
func (s site) live(w http.ResponseWriter, r *http.Request) error {
	wanted, err := parseInterest(r.URL.Query())
	if err != nil {
		return err
	}
	session, err := s.Customers.Session(r)
	owner := string(session.Account)
	if err != nil {
		host, _, _ := net.SplitHostPort(r.RemoteAddr)
		owner = "visitor at " + host
	}
	s.Sockets.Serve(w, r, owner, func(ctx context.Context, conn *socket.Conn) {
		if err := newViewer(s.ATM, wanted).push(ctx, conn, session); err != nil && ctx.Err() == nil {
			s.Log.Debug("closing a customer's socket", "error", err)
		}
	})
	return nil
}

// push sends the screen each time it changes, until ctx ends or the node stops answering.
func (w *viewer) push(ctx context.Context, conn *socket.Conn, session auth.Session) error {
	var changed <-chan struct{}
	if session.Account != "" {
		var stop func()
		changed, stop = w.Node.Watch(session.Account)
		defer stop()
	}
	var last []byte
	var sent time.Time
	for ctx.Err() == nil {
		if !w.Customers.Valid(session) {
			session, changed = auth.Session{}, nil
		}
		v, err := w.look(ctx, session.Account)
		if err != nil {
			return err
		}
		var html bytes.Buffer
		if err := liveParts(v).Render(ctx, &html); err != nil {
			return err
		}
		if !bytes.Equal(html.Bytes(), last) {
			last, sent = html.Bytes(), time.Now()
			conn.SendLatest("screen", last)
		} else if time.Since(sent) >= heartbeat {
			sent = time.Now()
			conn.SendLatest("heartbeat", nil)
		}
		poll := pollIdle
		if v.waiting() {
			poll = pollWaiting
		}
		pause(ctx, pushGap, nil)
		pause(ctx, poll-pushGap, changed)
	}
	return nil
}

func pause(ctx context.Context, d time.Duration, interrupt <-chan struct{}) {
	select {
	case <-ctx.Done():
	case <-interrupt:
	case <-time.After(d):
	}
}
