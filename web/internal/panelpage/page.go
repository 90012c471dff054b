// Package panelpage is the operator's page: the tour and the scenarios, the controls, the map, the theorem,
// the space-time diagram, the books and the timeline.
//
// The server renders everything, from the scenes of a recording. Each open tab has a session that redraws
// the regions of its view a few times a second and pushes those that changed; the browser sends back small
// commands. A tab that is hidden is not drawn.
package panelpage

import (
	"bufio"
	"context"
	"embed"
	"net/http"

	"calbank/internal/panel"
	"calbank/internal/panel/timeline"

	"github.com/a-h/templ"
	"github.com/go-chi/chi/v5"

	"calbank/internal/api"
	"calbank/web/internal/httpx"
	"calbank/web/internal/page"
	"calbank/web/internal/socket"
	"calbank/web/internal/theme"
)

//go:embed assets
var assets embed.FS

type command = panel.Command

// server serves the page to all tabs.
type server struct{ page.Panel }

// Mount adds the page to a router.
func Mount(router chi.Router, deps page.Panel) {
	p := &server{deps}
	router.Get("/", p.serveDocument)
	router.Method(http.MethodGet, theme.Prefix+"*", theme.Assets(assets))
	router.Get("/ui/live", p.serveSocket)
	if p.Bank != nil {
		router.With(p.Operator.Require).Method(http.MethodPost, "/ui/experiments", httpx.Handler(p.addExperiment))
		router.With(p.Operator.Require).Method(http.MethodGet, "/ui/journal", httpx.Handler(p.serveJournal))
	}
}

func (p *server) serveDocument(w http.ResponseWriter, r *http.Request) {
	refused := r.URL.Query().Has("refused")
	switch {
	case p.Operator.Check(r) == nil:
		templ.Handler(document(p.observe(newViewer(r)))).ServeHTTP(w, r)
	case p.Operator.HasCookie(r) && !refused:
		templ.Handler(signIn(false, []string{"resume.js"})).ServeHTTP(w, r)
	default:
		w.Header().Set("WWW-Authenticate", `Bearer realm="calbank"`)
		templ.Handler(signIn(refused, nil), templ.WithStatus(http.StatusUnauthorized)).ServeHTTP(w, r)
	}
}

// serveSocket tells a signed-out tab so over the socket, because a browser hides the status of a refused upgrade.
func (p *server) serveSocket(w http.ResponseWriter, r *http.Request) {
	if p.Operator.Check(r) != nil {
		p.Sockets.Serve(w, r, "guest", func(_ context.Context, conn *socket.Conn) { conn.Send(signedOut) })
		return
	}
	p.Sockets.Serve(w, r, "operator", func(ctx context.Context, conn *socket.Conn) { newSession(p, conn, r).run(ctx) })
}

// serveJournal streams the journal of the ATM that has settled the most.
func (p *server) serveJournal(w http.ResponseWriter, r *http.Request) error {
	source, ok := timeline.Furthest(p.Bank.Cluster.Peek().ATMs)
	if !ok {
		return api.Errorf(http.StatusServiceUnavailable, "no ATM is up to export its journal")
	}
	node, err := p.Bank.Cluster.Client(source.Name)
	if err != nil {
		return err
	}
	journal, err := node.JournalStream(r.Context())
	if err != nil {
		return api.Errorf(http.StatusBadGateway, "read the journal of %s: %v", source.Name, err)
	}
	defer journal.Close()
	httpx.Attach(w, "journal.ndjson", "application/x-ndjson")
	return httpx.Stream(w, func(out *bufio.Writer) error {
		_, err := out.ReadFrom(journal)
		return err
	})
}
