package nodeapi

import (
	"net/http"

	"github.com/go-chi/chi/v5"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/web/internal/httpx"
)

// MountRelays adds the route that tells when the RTI took in an ATM's word through a stamp. heard may be nil.
func MountRelays(router chi.Router, heard func(atm string, stamp bank.Stamp) bank.Stamp) {
	router.Method(http.MethodPost, "/api/v1/admin/relays", httpx.Handler(func(w http.ResponseWriter, r *http.Request) error {
		asked := api.Relays{Relays: []api.Relay{}}
		if err := httpx.ReadJSON(r, httpx.MaxAdminBodyBytes, &asked); err != nil {
			return err
		}
		for i, relay := range asked.Relays {
			if asked.Relays[i].At = 0; heard != nil {
				asked.Relays[i].At = heard(relay.From, relay.Stamp)
			}
		}
		return httpx.WriteJSON(w, http.StatusOK, asked)
	}))
}
