package panelapi

import (
	"net/http"

	"github.com/go-chi/chi/v5"

	"calbank/internal/api"
	"calbank/internal/panel/cluster"
	"calbank/web/internal/httpx"
)

func (a routes) addMember(w http.ResponseWriter, r *http.Request) error {
	wait, err := httpx.Wait(r, cluster.MemberWait)
	if err != nil {
		return err
	}
	var member api.NewMember
	if err := httpx.ReadJSON(r, httpx.MaxBodyBytes, &member); err != nil {
		return err
	}
	change, err := a.cluster.AddMember(r.Context(), member, wait)
	if err != nil {
		return err
	}
	return writeChange(w, http.StatusCreated, change)
}

func (a routes) removeMember(w http.ResponseWriter, r *http.Request) error {
	wait, err := httpx.Wait(r, cluster.MemberWait)
	if err != nil {
		return err
	}
	change, err := a.cluster.RemoveMember(r.Context(), chi.URLParam(r, "name"), wait)
	if err != nil {
		return err
	}
	return writeChange(w, http.StatusOK, change)
}

func writeChange(w http.ResponseWriter, done int, change api.MemberChange) error {
	if !change.Done {
		return httpx.WriteJSON(w, http.StatusAccepted, change)
	}
	return httpx.WriteJSON(w, done, change)
}
