// Package panelapi serves the panel's JSON routes.
package panelapi

import (
	"net/http"

	"github.com/go-chi/chi/v5"

	"calbank/fed/fault"
	"calbank/internal/client"
	"calbank/web/internal/cluster"
	"calbank/web/internal/httpx"
	"calbank/web/internal/nodeapi"
)

type api struct{ cluster *cluster.Cluster }

// Mount adds the routes to a router that admits only the operator.
func Mount(router chi.Router, nodes *cluster.Cluster) {
	a := api{nodes}
	router.Method(http.MethodGet, "/api/v1/settings", httpx.Handler(a.settings))
	router.Method(http.MethodPatch, "/api/v1/settings", httpx.Handler(a.patchSettings))
	router.Method(http.MethodGet, "/api/v1/faults", httpx.Handler(a.faults))
	router.Method(http.MethodPut, "/api/v1/faults", httpx.Handler(a.putFaults))
	router.Method(http.MethodDelete, "/api/v1/faults", httpx.Handler(a.heal))
	router.Method(http.MethodPost, "/api/v1/accounts", httpx.Handler(a.openAccount))
	router.Method(http.MethodPost, "/api/v1/nodes/{name}/kill", httpx.Handler(a.kill))
	router.Method(http.MethodPost, "/api/v1/nodes/{name}/start", httpx.Handler(a.start))
	router.Method(http.MethodGet, "/api/v1/cluster", httpx.Handler(a.summary))
}

func (a api) settings(w http.ResponseWriter, r *http.Request) error {
	settings, err := a.cluster.Settings(r.Context())
	if err != nil {
		return err
	}
	return httpx.WriteJSON(w, http.StatusOK, settings)
}

func (a api) patchSettings(w http.ResponseWriter, r *http.Request) error {
	var patch client.SettingsPatch
	if err := httpx.ReadJSON(r, httpx.MaxBodyBytes, &patch, "stand_in_limit_cents"); err != nil {
		return err
	}
	change, err := a.cluster.PatchSettings(r.Context(), patch)
	if err != nil {
		return err
	}
	return httpx.WriteJSON(w, http.StatusOK, change)
}

func (a api) faults(w http.ResponseWriter, r *http.Request) error {
	a.cluster.Refresh(r.Context())
	return httpx.WriteJSON(w, http.StatusOK, a.cluster.Faults())
}

func (a api) putFaults(w http.ResponseWriter, r *http.Request) error {
	var spec fault.Spec
	if err := httpx.ReadJSON(r, httpx.MaxAdminBodyBytes, &spec, nodeapi.NullableFaults...); err != nil {
		return err
	}
	return a.setFaults(w, r, spec)
}

func (a api) heal(w http.ResponseWriter, r *http.Request) error {
	return a.setFaults(w, r, fault.Spec{})
}

func (a api) setFaults(w http.ResponseWriter, r *http.Request, spec fault.Spec) error {
	change, err := a.cluster.SetFaults(r.Context(), spec)
	if err != nil {
		return err
	}
	return httpx.WriteJSON(w, http.StatusOK, change)
}

func (a api) openAccount(w http.ResponseWriter, r *http.Request) error {
	wait, err := httpx.Wait(r, cluster.OpenWait)
	if err != nil {
		return err
	}
	var account client.NewAccount
	if err := httpx.ReadJSON(r, httpx.MaxBodyBytes, &account); err != nil {
		return err
	}
	opened, err := a.cluster.OpenAccount(r.Context(), account, wait)
	if err != nil {
		return err
	}
	if opened.Status == client.Pending {
		return httpx.WriteJSON(w, http.StatusAccepted, opened)
	}
	return httpx.WriteJSON(w, http.StatusCreated, opened)
}

// nodeChange answers a kill or a start. It has Unreachable as every change has; the supervisor never is.
type nodeChange struct {
	Name        string   `json:"name"`
	Up          bool     `json:"up"`
	Unreachable []string `json:"unreachable"`
}

func (a api) kill(w http.ResponseWriter, r *http.Request) error {
	name := chi.URLParam(r, "name")
	if err := a.cluster.Kill(name); err != nil {
		return err
	}
	return httpx.WriteJSON(w, http.StatusOK, nodeChange{name, false, []string{}})
}

func (a api) start(w http.ResponseWriter, r *http.Request) error {
	name := chi.URLParam(r, "name")
	if err := a.cluster.Start(r.Context(), name); err != nil {
		return err
	}
	return httpx.WriteJSON(w, http.StatusOK, nodeChange{name, true, []string{}})
}

func (a api) summary(w http.ResponseWriter, r *http.Request) error {
	a.cluster.Refresh(r.Context())
	view := a.cluster.Peek()
	var summary client.Cluster
	for _, seen := range append(view.ATMs, view.RTI) {
		node := client.ClusterNode{Name: seen.Name, Up: seen.Up}
		if status := seen.Status; seen.Up {
			node.Mode, node.Unsettled, node.CAL = status.Settings.Mode, status.Unsettled, status.CAL
			node.Waiting, node.WaitingFor, node.NotReady = status.Waiting, status.WaitingFor, status.NotReady
		}
		summary.Nodes = append(summary.Nodes, node)
	}
	return httpx.WriteJSON(w, http.StatusOK, summary)
}
