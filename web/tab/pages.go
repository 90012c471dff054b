package tab

import (
	"context"
	"io"
	"net/http"
	"strings"

	"calbank/config"
	"calbank/web"
	"calbank/web/internal/proxy"
	"calbank/web/internal/socket"
)

// ReplayHost is where a page finds the recording that was opened last. No node can have this name.
const ReplayHost = "replay.panel"

// Do answers a page's request. Its host is "panel", [ReplayHost] or an ATM's name. The tab keeps the cookies, and
// its one user is the operator.
func (t *Tab) Do(r *http.Request) (*http.Response, error) {
	t.stirred.Store(true)
	r = r.Clone(r.Context())
	framed, isFramed := strings.CutPrefix(r.URL.Path, proxy.Prefix)
	switch {
	case r.URL.Host == config.PanelName && isFramed:
		name, path, _ := strings.Cut(framed, "/")
		r.Host, r.URL.Host, r.URL.Path = name, name, "/"+path
	case r.URL.Host == config.PanelName || r.URL.Host == ReplayHost:
		r.Header.Set("Authorization", "Bearer "+t.token)
	}
	return t.browser.Do(r)
}

// OpenRecording serves a saved recording at [ReplayHost], in place of any other.
func (t *Tab) OpenRecording(recording io.Reader) error {
	site, err := web.NewReplay(recording, t.accessAt(ReplayHost), t.log)
	if err != nil {
		return err
	}
	t.servers.start(ReplayHost, site)
	return nil
}

// Socket is a page's end of a socket.
type Socket struct {
	tab   *Tab
	open  context.Context
	close context.CancelFunc
	sent  chan []byte
}

// Dial opens the socket at a URL, as [Tab.Do] finds it. receive gets each of the server's messages, and must not block.
func (t *Tab) Dial(url string, receive func(text []byte)) *Socket {
	s := &Socket{tab: t, sent: make(chan []byte, socket.MaxQueued)}
	s.open, s.close = context.WithCancel(context.Background())
	go func() {
		defer s.close()
		r, err := http.NewRequestWithContext(socket.Over(s.open, wire{s, receive}), http.MethodGet, url, nil)
		if err != nil {
			return
		}
		r.Header.Set("Upgrade", "websocket")
		if refusal, err := t.Do(r); err == nil {
			refusal.Body.Close()
		}
	}()
	return s
}

// Send never blocks. It closes a socket whose server has fallen behind, or would refuse the message.
func (s *Socket) Send(text []byte) {
	if len(text) > socket.MaxMessageBytes {
		s.close()
		return
	}
	select {
	case s.sent <- text:
		s.tab.stirred.Store(true)
	default:
		s.close()
	}
}

// Close ends the socket.
func (s *Socket) Close() { s.close() }

// Closed returns a channel that is closed once either side has ended the socket.
func (s *Socket) Closed() <-chan struct{} { return s.open.Done() }

// wire is the server's end of a Socket.
type wire struct {
	page    *Socket
	receive func([]byte)
}

func (w wire) Read() ([]byte, error) {
	select {
	case text := <-w.page.sent:
		return text, nil
	case <-w.page.Closed():
		return nil, io.EOF
	}
}

func (w wire) Write(_ context.Context, text []byte) error {
	if err := w.page.open.Err(); err != nil {
		return err
	}
	w.receive(text)
	return nil
}

func (w wire) Ping(context.Context) error { return w.page.open.Err() }
func (w wire) Finish()                    { w.page.close() }
func (w wire) Cut()                       { w.page.close() }
