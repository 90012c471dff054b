// Package panelpage is the operator's page: the controls, the map, the theorem, the space-time diagram,
// the books and the scenarios.
//
// The server renders everything. Each open tab has a session that redraws the page's regions a few
// times a second and pushes those that changed; the browser sends back small commands. With no tab
// open and visible, nothing is sampled or drawn.
package panelpage

import (
	"context"
	"embed"
	"errors"
	"io"
	"log/slog"
	"net/http"

	"calbank/internal/panel"

	"github.com/a-h/templ"
	"github.com/go-chi/chi/v5"

	"calbank/internal/api"
	"calbank/web/internal/auth"
	"calbank/web/internal/httpx"
	"calbank/web/internal/page"
	"calbank/web/internal/socket"
	"calbank/web/internal/theme"
)

//go:embed assets
var assets embed.FS

type command = panel.Command

// server serves the page to all tabs.
type server struct {
	*panel.Panel
	operator *auth.Operator
	sockets  *socket.Hub
	cards    []page.Card
	log      *slog.Logger

	history *history
}

// Mount adds the page to a router. Call stop before closing the cluster: it ends the simulated customers
// and any scenario, which then restores the settings and faults.
func Mount(router chi.Router, deps page.Panel) (stop func()) {
	p := &server{
		Panel: panel.New(deps.Cluster), operator: deps.Operator, sockets: deps.Sockets, cards: deps.Cards, log: deps.Log,
		history: newHistory(),
	}
	router.Get("/", p.serveDocument)
	router.Method(http.MethodGet, theme.Prefix+"*", theme.Assets(assets))
	router.Get("/ui/live", p.serveSocket)
	router.With(p.operator.Require).Method(http.MethodGet, "/ui/journal", httpx.Handler(p.serveJournal))
	return p.Close
}

func (p *server) serveDocument(w http.ResponseWriter, r *http.Request) {
	if p.operator.Check(r) != nil {
		w.Header().Set("WWW-Authenticate", `Bearer realm="calbank"`)
		templ.Handler(signIn(r.URL.Query().Has("refused")), templ.WithStatus(http.StatusUnauthorized)).ServeHTTP(w, r)
		return
	}
	templ.Handler(document(p.observe(&viewer{request: r}))).ServeHTTP(w, r)
}

// serveSocket tells a signed-out tab so over the socket, because a browser hides the status of a refused upgrade.
func (p *server) serveSocket(w http.ResponseWriter, r *http.Request) {
	if p.operator.Check(r) != nil {
		p.sockets.Serve(w, r, "guest", func(_ context.Context, conn *socket.Conn) { conn.Send(signedOut) })
		return
	}
	p.sockets.Serve(w, r, "operator", func(ctx context.Context, conn *socket.Conn) { newSession(p, conn, r).run(ctx) })
}

// serveJournal streams the journal of the ATM that has settled the most.
func (p *server) serveJournal(w http.ResponseWriter, r *http.Request) error {
	source, ok := furthest(p.Cluster.Peek().ATMs)
	if !ok {
		return api.Errorf(http.StatusServiceUnavailable, "no ATM is up to export its journal")
	}
	node, err := p.Cluster.Client(source.Name)
	if err != nil {
		return err
	}
	journal, err := node.JournalStream(r.Context())
	if err != nil {
		return api.Errorf(http.StatusBadGateway, "read the journal of %s: %v", source.Name, err)
	}
	defer journal.Close()
	w.Header().Set("Content-Type", "application/x-ndjson")
	w.Header().Set("Content-Disposition", `attachment; filename="journal.ndjson"`)
	if _, err := io.Copy(w, journal); err != nil {
		if !errors.Is(err, context.Canceled) {
			p.log.Warn("journal export broke off", "node", source.Name, "cause", err)
		}
		// Ending the response normally would pass half a journal off as whole.
		panic(http.ErrAbortHandler)
	}
	return nil
}
