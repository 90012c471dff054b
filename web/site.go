// Package web is the HTTP face of each process: an ATM's page and API, the RTI's health, and the
// operator's panel. It assembles the packages under internal into one Site for each.
package web

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/go-chi/chi/v5"
	"golang.org/x/sync/singleflight"

	"calbank/internal/api"
	"calbank/web/internal/auth"
	"calbank/web/internal/httpx"
	"calbank/web/internal/metrics"
	"calbank/web/internal/openapi"
	"calbank/web/internal/page"
	"calbank/web/internal/socket"
)

// readyTimeout is the longest that /readyz takes.
const readyTimeout = time.Second

// Access says how a Site is reached, and by whom.
type Access struct {
	OperatorToken string
	// PublicURL is where a browser reaches the site. If it is HTTPS, cookies are marked Secure.
	PublicURL string
	// Hosts are other names or URLs that may appear in the Host header. Loopback always may.
	Hosts []string
}

func (a Access) secure() bool { return strings.HasPrefix(a.PublicURL, "https://") }

// Card is a demo account that the pages offer, PIN and all.
type Card = page.Card

// HashPIN returns the slow, salted hash of a PIN, for bank.Terms.
func HashPIN(pin string) (string, error) { return auth.HashPIN(pin) }

// SignInLink returns the link that signs a browser in to the panel.
func SignInLink(panelURL, operatorToken string) string {
	return strings.TrimRight(panelURL, "/") + "/login?token=" + url.QueryEscape(operatorToken)
}

// Site is one process's routes.
type Site struct {
	handler  http.Handler
	router   *chi.Mux
	admin    chi.Router // admits only the operator
	operator *auth.Operator
	sockets  *socket.Hub
	log      *slog.Logger

	closers []func() // run last to first
	closing sync.Once
}

func newSite(name string, access Access, policy httpx.Policy, log *slog.Logger) (*Site, error) {
	operator, err := auth.NewOperator(name, access.OperatorToken, access.secure())
	if err != nil {
		return nil, err
	}
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	router := httpx.NewRouter()
	policy.PublicURL, policy.Hosts = access.PublicURL, access.Hosts
	return &Site{
		handler: httpx.Guard(policy, router), router: router, admin: router.With(operator.Require),
		operator: operator, sockets: socket.NewHub(), log: log,
	}, nil
}

// mountCommon adds the routes that every process has. notReady returns why not, or "".
func (s *Site) mountCommon(role openapi.Role, notReady func() string, own metrics.Source) {
	s.mountProbes(promptly(notReady))
	s.router.Method(http.MethodGet, "/metrics", metrics.Handler(own, s.sockets.Open))
	s.router.Method(http.MethodGet, "/openapi.json", openapi.Handler(role))
}

func (s *Site) mountProbes(notReady func() string) {
	s.router.Method(http.MethodGet, "/healthz", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		httpx.WriteEncoded(w, http.StatusOK, []byte(`{"status":"ok"}`+"\n"))
	}))
	s.router.Method(http.MethodGet, "/readyz", httpx.Handler(func(w http.ResponseWriter, _ *http.Request) error {
		if why := notReady(); why != "" {
			return api.Errorf(http.StatusServiceUnavailable, "%s", why)
		}
		httpx.WriteEncoded(w, http.StatusOK, []byte(`{"status":"ready"}`+"\n"))
		return nil
	}))
}

// promptly takes no answer for an answer, since a node's state is behind a lock that a stuck disk may hold.
func promptly(notReady func() string) func() string {
	var asking singleflight.Group
	return func() string {
		select {
		case answer := <-asking.DoChan("", func() (any, error) { return notReady(), nil }):
			return answer.Val.(string)
		case <-time.After(readyTimeout):
			return fmt.Sprintf("the node has been busy with one step for over %v: its disk may be stuck", readyTimeout)
		}
	}
}

func (s *Site) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.handler.ServeHTTP(w, r) }

// Close ends the site's sockets and background work. Serve calls it.
func (s *Site) Close() {
	s.closing.Do(func() {
		s.sockets.Close()
		for _, closer := range slices.Backward(s.closers) {
			closer()
		}
	})
}
