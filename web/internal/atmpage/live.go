package atmpage

import (
	"bytes"
	"context"
	"net/http"
	"time"

	"calbank/internal/realtime"
	"calbank/web/internal/auth"
	"calbank/web/internal/httpx"
	"calbank/web/internal/socket"
)

const (
	// pushGap bounds what a page costs, however busy its account is.
	pushGap = 100 * time.Millisecond
	// replyGap is the same bound for a push that the customer has asked for.
	replyGap = 20 * time.Millisecond
	// Staleness, the mode and whom a request waits for change without a signal, so they are polled.
	pollWaiting = 200 * time.Millisecond
	pollIdle    = 500 * time.Millisecond
	heartbeat   = 2 * time.Second
)

// live also serves a page with nobody signed in, which shows the mode and a lost connection.
func (s routes) live(w http.ResponseWriter, r *http.Request) error {
	wanted, err := parseSubscription(r.URL.Query())
	if err != nil {
		return err
	}
	session, err := s.Customers.Session(r)
	owner := string(session.Account)
	if err != nil {
		owner = "visitor at " + httpx.ClientAddress(r)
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
		v, err := w.view(ctx, session.Account)
		if err != nil {
			return err
		}
		var html bytes.Buffer
		if err := liveParts(v).Render(ctx, &html); err != nil {
			return err
		}
		if !bytes.Equal(html.Bytes(), last) {
			last, sent = html.Bytes(), realtime.Now()
			conn.SendLatest("screen", last)
		} else if realtime.Since(sent) >= heartbeat {
			sent = realtime.Now()
			conn.SendLatest("heartbeat", nil)
		}
		poll := pollIdle
		if v.waiting() {
			poll = pollWaiting
		}
		if err := w.await(ctx, poll, changed, conn.Received()); err != nil {
			return err
		}
	}
	return nil
}

// await returns when the screen is due again: after poll, or sooner if the account or the subscription changes.
func (w *viewer) await(ctx context.Context, poll time.Duration, changed <-chan struct{}, messages <-chan []byte) error {
	began := realtime.Now()
	due := realtime.After(poll)
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-due:
			return nil
		case <-changed:
			changed = nil
			due = realtime.After(pushGap - realtime.Since(began))
		case message := <-messages:
			wanted, err := parseMessage(message)
			if err != nil {
				return err
			}
			w.subscribe(wanted)
			changed, messages = nil, nil
			due = realtime.After(replyGap - realtime.Since(began))
		}
	}
}
