// Package classpage is the class over HTTP: the students' routes and page, and the parts that the panel
// shows of them. A student's page embeds one ATM's, with a choice of ATMs and the question around it.
package classpage

import (
	"embed"
	"fmt"
	"net"
	"net/http"
	"strings"

	"github.com/a-h/templ"
	"github.com/go-chi/chi/v5"

	"calbank/internal/api"
	"calbank/internal/class"
	"calbank/web/internal/httpx"
	"calbank/web/internal/theme"
)

//go:embed assets
var assets embed.FS

type routes struct{ room *class.Room }

// Mount adds the students' routes, none of which takes a token. With a nil room they say why there are none.
func Mount(router chi.Router, room *class.Room) {
	s := routes{room}
	router = router.With(s.requireRoom)
	router.Method(http.MethodGet, "/api/v1/class", httpx.Handler(s.describe))
	router.Method(http.MethodPost, "/api/v1/class/cards", httpx.Handler(s.join))
	router.Method(http.MethodPost, "/api/v1/class/votes", httpx.Handler(s.vote))
	router.Get(class.PagePath, s.document)
	folder := strings.TrimSuffix(class.PagePath, "/")
	router.Method(http.MethodGet, folder+theme.Prefix+"*", http.StripPrefix(folder, theme.Assets(assets)))
}

func (s routes) requireRoom(next http.Handler) http.Handler {
	if s.room != nil {
		return next
	}
	return httpx.Handler(func(http.ResponseWriter, *http.Request) error {
		return api.Errorf(http.StatusNotFound, "there is no class here: start one with `atm demo --class`")
	})
}

func (s routes) describe(w http.ResponseWriter, r *http.Request) error {
	described, err := s.room.Describe(r.URL.Query().Get("code"))
	if err != nil {
		return err
	}
	return httpx.WriteJSON(w, http.StatusOK, described)
}

func (s routes) join(w http.ResponseWriter, r *http.Request) error {
	var body api.ClassCode
	if err := httpx.ReadJSON(r, httpx.MaxBodyBytes, &body); err != nil {
		return err
	}
	card, err := s.room.Join(r.Context(), body.Code, httpx.ClientAddress(r))
	if err != nil {
		return err
	}
	return httpx.WriteJSON(w, http.StatusCreated, card)
}

func (s routes) vote(w http.ResponseWriter, r *http.Request) error {
	var vote api.Vote
	if err := httpx.ReadJSON(r, httpx.MaxBodyBytes, &vote); err != nil {
		return err
	}
	if err := s.room.Vote(vote); err != nil {
		return err
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}

func (s routes) document(w http.ResponseWriter, r *http.Request) {
	policy := httpx.Policy{FrameSources: []string{httpx.OrAnyHTTP("http://" + net.JoinHostPort(s.room.Reach().Host, "*"))}}
	w.Header().Set("Content-Security-Policy", policy.ContentSecurity())
	templ.Handler(document()).ServeHTTP(w, r)
}

// outline returns the dark modules of a QR code as the data of an SVG path.
func outline(code class.QR) string {
	var path strings.Builder
	for y, row := range code {
		for x := 0; x < len(row); x++ {
			start := x
			for x < len(row) && row[x] {
				x++
			}
			if x > start {
				fmt.Fprintf(&path, "M%d %dh%dv1H%[1]dz", start, y, x-start)
			}
		}
	}
	return path.String()
}
