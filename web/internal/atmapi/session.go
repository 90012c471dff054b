package atmapi

import (
	"net/http"
	"time"

	"calbank/internal/api"
	"calbank/web/internal/auth"
	"calbank/web/internal/httpx"
)

func (a *routes) login(w http.ResponseWriter, r *http.Request) error {
	var credentials api.Credentials
	if err := httpx.ReadJSON(r, httpx.MaxBodyBytes, &credentials); err != nil {
		return err
	}
	session, err := a.customers.SignIn(r.Context(), string(credentials.Account), credentials.PIN)
	if err != nil {
		return err
	}
	expires := session.Expires().UTC().Format(time.RFC3339)
	return httpx.WriteJSON(w, http.StatusOK, api.Session{Token: session.Token, ExpiresAt: expires})
}

func (a *routes) logout(w http.ResponseWriter, _ *http.Request, session auth.Session) error {
	if err := a.customers.SignOut(session); err != nil {
		return err
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}
