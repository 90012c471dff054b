package tab

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"

	"github.com/go-chi/chi/v5"

	"calbank/web"
)

var (
	errNotRunning = errors.New("it is not running")
	errBrokenOff  = errors.New("the answer broke off")
)

// servers is HTTP without a network: it hands each request to the site that runs under the name of its host.
type servers struct {
	mu      sync.Mutex
	running map[string]server
	closing sync.WaitGroup
}

type server struct {
	site  *web.Site
	alive context.Context
	kill  context.CancelFunc
}

func newServers() *servers { return &servers{running: map[string]server{}} }

func (s *servers) start(host string, site *web.Site) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.end(host)
	alive, kill := context.WithCancel(context.Background())
	s.running[host] = server{site, alive, kill}
}

// stop breaks off a site's requests, and closes it in the background.
func (s *servers) stop(host string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.end(host)
}

func (s *servers) stopAll() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for host := range s.running {
		s.end(host)
	}
}

// end needs s.mu.
func (s *servers) end(host string) {
	if old, ok := s.running[host]; ok {
		delete(s.running, host)
		old.kill()
		s.closing.Go(old.site.Close)
	}
}

// wait returns once the sites that were stopped have closed.
func (s *servers) wait() { s.closing.Wait() }

// RoundTrip returns as soon as the site has begun to answer. The body follows as it is written.
func (s *servers) RoundTrip(r *http.Request) (*http.Response, error) {
	s.mu.Lock()
	to, ok := s.running[r.URL.Host]
	s.mu.Unlock()
	if !ok {
		return nil, errNotRunning
	}
	// A router that found the caller's own route in the context would take itself for a part of that one.
	ctx, cancel := context.WithCancel(context.WithValue(r.Context(), chi.RouteCtxKey, nil))
	body, pipe := io.Pipe()
	w := &answer{header: http.Header{}, body: bufio.NewWriter(pipe), begun: make(chan *http.Response, 1)}
	go func() {
		defer cancel()
		defer context.AfterFunc(to.alive, cancel)()
		defer context.AfterFunc(ctx, func() { pipe.CloseWithError(errBrokenOff) })()
		pipe.CloseWithError(w.serve(to.site, asReceived(ctx, r)))
	}()

	var response *http.Response
	select {
	case response = <-w.begun:
	case <-r.Context().Done():
		return nil, r.Context().Err()
	case <-to.alive.Done():
	}
	if to.alive.Err() != nil {
		return nil, errNotRunning
	}
	response.Body, response.Request = body, r
	return response, nil
}

// asReceived returns a client's request as a server would read it.
func asReceived(ctx context.Context, sent *http.Request) *http.Request {
	r := sent.Clone(ctx)
	r.RequestURI, r.RemoteAddr = r.URL.RequestURI(), "127.0.0.1:0"
	if r.Body == nil {
		r.Body = http.NoBody
	}
	return r
}

// answer is an http.ResponseWriter whose reader is in the same process.
type answer struct {
	header http.Header
	body   *bufio.Writer
	begun  chan *http.Response
	begin  sync.Once
}

// serve returns an error if the handler has panicked, which is how one gives up half way.
func (a *answer) serve(handler http.Handler, r *http.Request) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			a.WriteHeader(http.StatusInternalServerError)
			err = fmt.Errorf("%w: %v", errBrokenOff, cause)
		}
	}()
	handler.ServeHTTP(a, r)
	a.WriteHeader(http.StatusOK)
	return a.body.Flush()
}

func (a *answer) Header() http.Header { return a.header }

func (a *answer) WriteHeader(status int) {
	a.begin.Do(func() {
		a.begun <- &http.Response{StatusCode: status, Status: http.StatusText(status), Header: a.header.Clone(), ContentLength: -1}
	})
}

func (a *answer) Write(data []byte) (int, error) {
	a.WriteHeader(http.StatusOK)
	return a.body.Write(data)
}
