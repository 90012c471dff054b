package atmapi

import (
	"net/http"
	"time"

	"calbank/internal/client"
	"calbank/web/internal/auth"
	"calbank/web/internal/httpx"
)

func (a *api) login(w http.ResponseWriter, r *http.Request) error {
	var credentials client.Credentials
	if err := httpx.ReadJSON(r, httpx.MaxBodyBytes, &credentials); err != nil {
		return err
	}
	session, err := a.customers.SignIn(r.Context(), string(credentials.Account), credentials.PIN)
	if err != nil {
		return err
	}
	expires := session.Expires().UTC().Format(time.RFC3339)
	return httpx.WriteJSON(w, http.StatusOK, client.Session{Token: session.Token, ExpiresAt: expires})
}

func (a *api) logout(w http.ResponseWriter, _ *http.Request, session auth.Session) error {
	if err := a.customers.SignOut(session); err != nil {
		return err
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}
