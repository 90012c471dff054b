package panelpage

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"calbank/internal/panel/timeline"
	"calbank/internal/panel/verb"
	"calbank/internal/realtime"
	"calbank/web/internal/socket"
)

const (
	// echoTicks is how long after its use the browser keeps a control from being changed.
	echoTicks      = 2 * second
	heartbeatTicks = 2 * second

	// headStart is how long a command may hold up the next. A change takes its place in the order at
	// once, and spends the rest of its time waiting for nodes, which may be slow or paused.
	headStart = 50 * time.Millisecond
	// maxCommands bounds one tab's commands in progress.
	maxCommands = 64
)

var signedOut = []byte(`{"signedOut":true}`)

// session serves one tab.
type session struct {
	server  *server
	conn    *socket.Conn
	viewer  *viewer
	sent    map[string][]byte
	buffer  bytes.Buffer
	results chan notice
	pending int // commands whose results are still to come
	working sync.WaitGroup

	tick    int
	echoAt  int  // the tick on which the controls are sent once more
	resting bool // as the page was last drawn
}

func newSession(p *server, conn *socket.Conn, r *http.Request) *session {
	return &session{
		server: p, conn: conn, viewer: newViewer(r),
		sent: map[string][]byte{}, results: make(chan notice, maxCommands),
	}
}

func (s *session) run(ctx context.Context) {
	defer s.working.Wait()
	defer s.viewer.comparison.cancel()
	redraw := realtime.After(timeline.SceneEvery)
	s.push(ctx, true)
	for {
		var message []byte
		select {
		case <-ctx.Done():
			return
		case message = <-s.conn.Received():
		case result := <-s.results:
			s.pending--
			s.viewer.tell(result)
		case <-s.viewer.comparison.job.Done():
			s.collect()
		case <-redraw:
			redraw = realtime.After(timeline.SceneEvery)
			s.tick++
			if s.signedIn() {
				s.push(ctx, false)
				continue
			}
		}
		if !s.signedIn() {
			s.conn.Send(signedOut)
			return
		}
		if message != nil {
			if err := s.obey(ctx, message); err != nil {
				s.viewer.tell(failure(err))
			}
		}
		s.echoAt = s.tick + echoTicks
		s.push(ctx, true)
	}
}

func (s *session) signedIn() bool { return s.server.Operator.Check(s.viewer.request) == nil }

// push draws the regions that are due, or with all every one of the view, and sends those that have changed.
func (s *session) push(ctx context.Context, all bool) {
	if !all && s.tick%heartbeatTicks == 0 {
		s.conn.SendLatest("heartbeat", nil)
	}
	if s.viewer.hidden {
		return
	}
	m := s.server.observe(s.viewer)
	resting, echo := m.resting(), !all && s.tick == s.echoAt
	all = all || echo || resting != s.resting
	s.resting = resting
	for _, r := range regions {
		shown := r.views == nil || slices.Contains(r.views, s.viewer.view)
		if !shown || !all && !r.due(s.tick, resting) {
			continue
		}
		s.buffer.Reset()
		if err := r.draw(m).Render(ctx, &s.buffer); err != nil {
			if ctx.Err() == nil {
				s.server.Log.Error("cannot draw the panel", "region", r.name, "cause", err)
			}
			continue
		}
		if echo && r.controls || !bytes.Equal(s.buffer.Bytes(), s.sent[r.name]) {
			s.sent[r.name] = bytes.Clone(s.buffer.Bytes())
			s.conn.SendLatest(r.name, s.sent[r.name])
		}
	}
}

// obey carries out a command that concerns only this tab, or starts one that concerns the bank.
func (s *session) obey(ctx context.Context, message []byte) error {
	var c command
	if err := json.Unmarshal(message, &c); err != nil {
		return fmt.Errorf("the page sent a command that cannot be read: %w", err)
	}
	if c.Do == verb.Live || c.Do == verb.View && !slices.Contains(withSimulated, view(c.Value)) {
		s.viewer.closeSimulated()
	}
	if known, err := s.viewer.obey(c, s.server.recording(s.viewer)); known {
		return err
	}
	if s.server.Bank == nil {
		return errors.New("this is a recording, with no bank behind it, so nothing can be changed")
	}
	if s.compare(ctx, c) {
		return nil
	}
	if s.viewer.comparison.opened != nil {
		return errors.New("this is a simulated run, so nothing can be changed: go back to live first")
	}
	if conductPoll(s.server.Class, s.server.Recording().Scenarios, c) {
		return nil
	}
	if c.Do != verb.Audit {
		s.viewer.goLive() // What is changed is the present.
	}
	if s.pending >= maxCommands {
		return errors.New("too many changes are still under way: try again in a moment")
	}
	s.pending++
	s.viewer.notice = notice{}
	done := make(chan struct{})
	s.working.Go(func() {
		defer close(done)
		s.results <- noticeOf(s.server.Bank.Do(ctx, c))
	})
	select {
	case <-done:
	case <-realtime.After(headStart):
	}
	return nil
}
