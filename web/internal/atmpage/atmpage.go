// Package atmpage is the customer's page: a cash machine drawn with templ and kept live over a socket.
//
// The page posts a form to act, and learns the outcome only from the socket, which pushes the whole
// screen whenever it changes. A reload, a lost connection and a late settlement therefore all take the
// same path as a prompt answer.
package atmpage

import (
	"embed"
	"net/http"

	"github.com/go-chi/chi/v5"

	"calbank/web/internal/httpx"
	"calbank/web/internal/page"
	"calbank/web/internal/theme"
)

//go:embed assets
var assets embed.FS

type site struct{ page.ATM }

// Mount adds the page's routes.
func Mount(router chi.Router, deps page.ATM) {
	s := site{deps}
	for _, method := range []string{http.MethodGet, http.MethodHead} {
		router.Method(method, "/", httpx.Handler(s.document))
		router.Method(method, theme.Prefix+"*", theme.Assets(assets))
	}
	router.Method(http.MethodGet, "/ui/live", httpx.Handler(s.live))
	router.Method(http.MethodPost, "/ui/sign-in", formHandler(s.signIn))
	router.Method(http.MethodPost, "/ui/sign-out", formHandler(s.signOut))
	router.Method(http.MethodPost, "/ui/operations", formHandler(s.submit))
}

func (s site) document(w http.ResponseWriter, r *http.Request) error {
	session, _ := s.Customers.Session(r) // without one, the page asks for a card
	v, err := newViewer(s.ATM, interest{}).look(r.Context(), session.Account)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_ = document(v, r.URL.Query().Get("embed") == "1").Render(r.Context(), w) // it fails only when the browser has left
	return nil
}
