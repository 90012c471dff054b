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

	"github.com/a-h/templ"

	"calbank/internal/panel/timeline"
	"calbank/internal/panel/verb"
	"calbank/internal/realtime"
	"calbank/web/internal/socket"
)

const (
	// A slow region is drawn on every slowTicks-th tick, and after a command.
	slowTicks = 4
	// Regions with controls are sent every repeatTicks-th tick even if they have not changed, which
	// puts right a control that holds a refused value. It is the socket's heartbeat too.
	repeatTicks = 8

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
	draw     func(*model) templ.Component
	views    []view // that show it; nil for all
	slow     bool
	controls bool
}

var (
	withGuide    = []view{tourView, scenariosView}
	withControls = []view{machinesView, messagesView}
	withFigures  = slices.Concat(withGuide, withControls)

	regions = []region{
		{name: "summary", draw: summary},
		{name: "timeline", draw: timelineBar, controls: true},
		{name: "notice", draw: noticeBar},
		{name: "guide", draw: guide, views: withGuide},
		{name: "settings", draw: settings, views: withControls, controls: true},
		{name: "network-bar", draw: networkBar, views: withFigures},
		{name: "map", draw: networkMap, views: withFigures},
		{name: "map-note", draw: mapNote, views: withFigures},
		{name: "inspector", draw: inspector, views: withFigures, controls: true},
		{name: "theorem-bar", draw: theoremBar, views: withFigures, controls: true},
		{name: "theorem", draw: theorem, views: withFigures},
		{name: "trace", draw: spaceTime, views: []view{tourView, scenariosView, messagesView}, controls: true},
		{name: "slots", draw: slotPickers, views: []view{machinesView}, controls: true},
		{name: "machines", draw: machines, views: []view{machinesView}},
		{name: "books", draw: books, views: []view{booksView}, slow: true},
		{name: "verdict", draw: auditReport, views: []view{booksView}, slow: true},
		{name: "crowd", draw: crowd, views: []view{booksView}, slow: true, controls: true},
		{name: "class", draw: invitation, views: []view{classView}, slow: true},
		{name: "graph", draw: reactorGraph, views: []view{insideView}, slow: true},
	}
)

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
}

func newSession(p *server, conn *socket.Conn, r *http.Request) *session {
	return &session{
		server: p, conn: conn, viewer: newViewer(r),
		sent: map[string][]byte{}, results: make(chan notice, maxCommands),
	}
}

func (s *session) run(ctx context.Context) {
	defer s.working.Wait()
	redraw := realtime.After(timeline.SceneEvery)
	s.push(ctx, true, true)
	for tick := 1; ; {
		var message []byte
		select {
		case <-ctx.Done():
			return
		case message = <-s.conn.Received():
		case result := <-s.results:
			s.pending--
			s.viewer.tell(result)
		case <-redraw:
			redraw = realtime.After(timeline.SceneEvery)
			tick++
			if s.signedIn() {
				s.push(ctx, tick%slowTicks == 0, tick%repeatTicks == 0)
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

func (s *session) signedIn() bool { return s.server.Operator.Check(s.viewer.request) == nil }

func (s *session) push(ctx context.Context, slow, repeat bool) {
	if s.viewer.hidden {
		if repeat {
			s.conn.SendLatest("heartbeat", nil)
		}
		return
	}
	m := s.server.observe(s.viewer)
	for _, r := range regions {
		if r.slow && !slow || r.views != nil && !slices.Contains(r.views, s.viewer.view) {
			continue
		}
		s.buffer.Reset()
		if err := r.draw(m).Render(ctx, &s.buffer); err != nil {
			if ctx.Err() == nil {
				s.server.Log.Error("cannot draw the panel", "region", r.name, "cause", err)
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
	if known, err := s.viewer.obey(c, s.server.Recording()); known {
		return err
	}
	if s.server.Bank == nil {
		return errors.New("this is a recording, with no bank behind it, so nothing can be changed")
	}
	if conductPoll(s.server.Class, c) {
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
