// Package atmpage is the customer's page: a cash machine drawn with templ and kept live over a socket.
//
// The page posts a form to act, and learns the outcome only from the socket, which pushes the whole
// screen whenever it changes. A reload, a lost connection and a late settlement therefore all take the
// same path as a prompt answer. Its links are all relative, since the panel proxies it under another path.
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

type routes struct{ page.ATM }

// Mount adds the page's routes.
func Mount(router chi.Router, deps page.ATM) {
	s := routes{deps}
	router.Method(http.MethodGet, "/", httpx.Handler(s.document))
	router.Method(http.MethodGet, page.Embedded, httpx.Handler(s.document))
	router.Method(http.MethodGet, theme.Prefix+"*", theme.Assets(assets))
	router.Method(http.MethodGet, "/ui/live", httpx.Handler(s.live))
	router.Method(http.MethodPost, "/ui/sign-in", formHandler(s.signIn))
	router.Method(http.MethodPost, "/ui/sign-out", formHandler(s.signOut))
	router.Method(http.MethodPost, "/ui/operations", formHandler(s.submit))
}

// document is the same for everyone, since a browser asks for it without the page key. The socket fills it in.
func (s routes) document(w http.ResponseWriter, r *http.Request) error {
	v, err := newViewer(s.ATM, subscription{}).view(r.Context(), "")
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	embedded := r.URL.Path == page.Embedded || r.URL.Query().Get("embed") == "1"
	_ = document(v, embedded).Render(r.Context(), w) // it fails only when the browser has left
	return nil
}
