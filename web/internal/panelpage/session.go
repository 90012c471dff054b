package panelpage

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/a-h/templ"

	"calbank/web/internal/socket"
)

const (
	frameEvery = 250 * time.Millisecond
	// A slow region is drawn on every slowFrames-th frame, and after a command.
	slowFrames = 4
	// Regions with controls are sent every repeatFrames-th frame even if they have not changed, which
	// puts right a control that holds a refused value. It is the socket's heartbeat too.
	repeatFrames = 8

	// headStart is how long a command may hold up the next. A change takes its place in the order at
	// once, and spends the rest of its time waiting for nodes, which may be slow or paused.
	headStart = 50 * time.Millisecond
	// maxCommands bounds one tab's commands in progress.
	maxCommands = 64
)

var signedOut = []byte(`{"signedOut":true}`)

// region is a part of the page that is drawn and sent on its own.
type region struct {
	name     string
	draw     func(*scene) templ.Component
	slow     bool
	controls bool
}

var regions = []region{
	{name: "summary", draw: summary},
	{name: "crowd-switch", draw: crowdSwitch, controls: true},
	{name: "settings", draw: settings, controls: true},
	{name: "network-bar", draw: networkBar, controls: true},
	{name: "map", draw: networkMap},
	{name: "inspector", draw: inspector, controls: true},
	{name: "theorem", draw: theorem},
	{name: "slots", draw: slotPickers, controls: true},
	{name: "machines", draw: machines},
	{name: "guide", draw: guide},
	{name: "trace", draw: spaceTime, controls: true},
	{name: "notice", draw: noticeBar},
	{name: "books", draw: books, slow: true},
	{name: "crowd", draw: crowd, slow: true, controls: true},
	{name: "graph", draw: reactorGraph, slow: true},
}

// session serves one tab.
type session struct {
	panel   *server
	conn    *socket.Conn
	viewer  viewer
	sent    map[string][]byte
	buffer  bytes.Buffer
	results chan notice
	pending int // commands whose results are still to come
	working sync.WaitGroup
}

func newSession(p *server, conn *socket.Conn, r *http.Request) *session {
	return &session{
		panel: p, conn: conn, viewer: viewer{request: r},
		sent: map[string][]byte{}, results: make(chan notice, maxCommands),
	}
}

func (s *session) run(ctx context.Context) {
	defer s.working.Wait()
	ticker := time.NewTicker(frameEvery)
	defer ticker.Stop()
	s.push(ctx, true, true)
	for frame := 1; ; {
		var message []byte
		select {
		case <-ctx.Done():
			return
		case message = <-s.conn.Received():
		case result := <-s.results:
			s.pending--
			s.viewer.tell(result)
		case <-ticker.C:
			frame++
			if s.signedIn() {
				s.push(ctx, frame%slowFrames == 0, frame%repeatFrames == 0)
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
		s.push(ctx, true, false)
	}
}

func (s *session) signedIn() bool { return s.panel.operator.Check(s.viewer.request) == nil }

func (s *session) push(ctx context.Context, slow, repeat bool) {
	if s.viewer.hidden {
		if repeat {
			s.conn.SendLatest("heartbeat", nil)
		}
		return
	}
	scene := s.panel.observe(&s.viewer)
	for _, r := range regions {
		if r.slow && !slow {
			continue
		}
		s.buffer.Reset()
		if err := r.draw(scene).Render(ctx, &s.buffer); err != nil {
			if ctx.Err() == nil {
				s.panel.log.Error("cannot draw the panel", "region", r.name, "cause", err)
			}
			continue
		}
		if repeat && r.controls || !bytes.Equal(s.buffer.Bytes(), s.sent[r.name]) {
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
	if known, err := s.viewer.obey(c, s.panel); known {
		return err
	}
	if s.pending >= maxCommands {
		return errors.New("too many changes are still under way: try again in a moment")
	}
	s.pending++
	s.viewer.notice = notice{}
	done := make(chan struct{})
	s.working.Go(func() {
		defer close(done)
		s.results <- noticeOf(s.panel.Do(ctx, c))
	})
	select {
	case <-done:
	case <-time.After(headStart):
	}
	return nil
}
