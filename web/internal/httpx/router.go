package httpx

import (
	"net/http"
	"strings"

	"calbank/internal/api"

	"github.com/go-chi/chi/v5"
	"github.com/go-chi/chi/v5/middleware"
)

// NewRouter returns a router that answers HEAD as it does GET, and an unknown route or method as problem+json.
func NewRouter() *chi.Mux {
	router := chi.NewRouter()
	router.Use(middleware.GetHead)
	router.NotFound(func(w http.ResponseWriter, r *http.Request) {
		Fail(w, api.Errorf(http.StatusNotFound, "there is no route %.80q here; /openapi.json lists them", r.URL.Path))
	})
	router.MethodNotAllowed(func(w http.ResponseWriter, r *http.Request) {
		var allowed []string
		for _, method := range []string{"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"} {
			if router.Match(chi.NewRouteContext(), strings.Replace(method, "HEAD", "GET", 1), r.URL.Path) {
				allowed = append(allowed, method)
			}
		}
		list := strings.Join(allowed, ", ")
		w.Header().Set("Allow", list)
		Fail(w, api.Errorf(http.StatusMethodNotAllowed, "%.80q takes %s, not %.20s", r.URL.Path, list, r.Method))
	})
	return router
}
