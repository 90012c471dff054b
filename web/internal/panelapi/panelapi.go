// Package panelapi serves the panel's JSON routes.
package panelapi

import (
	"net/http"

	"github.com/go-chi/chi/v5"

	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/panel/cluster"
	"calbank/web/internal/httpx"
	"calbank/web/internal/nodeapi"
)

type routes struct{ cluster *cluster.Cluster }

// Mount adds the routes to a router that admits only the operator.
func Mount(router chi.Router, nodes *cluster.Cluster) {
	a := routes{nodes}
	router.Method(http.MethodGet, "/api/v1/settings", httpx.Handler(a.settings))
	router.Method(http.MethodPatch, "/api/v1/settings", httpx.Handler(a.patchSettings))
	router.Method(http.MethodGet, "/api/v1/faults", httpx.Handler(a.faults))
	router.Method(http.MethodPut, "/api/v1/faults", httpx.Handler(a.putFaults))
	router.Method(http.MethodDelete, "/api/v1/faults", httpx.Handler(a.heal))
	router.Method(http.MethodPost, "/api/v1/accounts", httpx.Handler(a.openAccount))
	router.Method(http.MethodPost, "/api/v1/nodes/{name}/kill", changeNode(false, nodes.Kill))
	router.Method(http.MethodPost, "/api/v1/nodes/{name}/start", httpx.Handler(a.start))
	router.Method(http.MethodPost, "/api/v1/nodes/{name}/destroy", changeNode(false, nodes.Destroy))
	router.Method(http.MethodPost, "/api/v1/nodes/{name}/recover", httpx.Handler(a.recoverFrom))
	router.Method(http.MethodPost, "/api/v1/members", httpx.Handler(a.addMember))
	router.Method(http.MethodDelete, "/api/v1/members/{name}", httpx.Handler(a.removeMember))
	router.Method(http.MethodPost, "/api/v1/reset", httpx.Handler(a.reset))
	router.Method(http.MethodGet, "/api/v1/cluster", httpx.Handler(a.summary))
	router.Method(http.MethodGet, "/api/v1/export", httpx.Handler(a.export))
}

func (a routes) settings(w http.ResponseWriter, r *http.Request) error {
	settings, err := a.cluster.Settings(r.Context())
	if err != nil {
		return err
	}
	return httpx.WriteJSON(w, http.StatusOK, settings)
}

func (a routes) patchSettings(w http.ResponseWriter, r *http.Request) error {
	var patch api.SettingsPatch
	if err := httpx.ReadJSON(r, httpx.MaxAdminBodyBytes, &patch, "stand_in_limit_cents"); err != nil {
		return err
	}
	change, err := a.cluster.PatchSettings(r.Context(), patch)
	if err != nil {
		return err
	}
	return httpx.WriteJSON(w, http.StatusOK, change)
}

func (a routes) faults(w http.ResponseWriter, r *http.Request) error {
	a.cluster.Refresh(r.Context())
	return httpx.WriteJSON(w, http.StatusOK, a.cluster.Faults())
}

func (a routes) putFaults(w http.ResponseWriter, r *http.Request) error {
	var spec fault.Spec
	if err := httpx.ReadJSON(r, httpx.MaxAdminBodyBytes, &spec, nodeapi.NullableFaults...); err != nil {
		return err
	}
	return a.setFaults(w, r, spec)
}

func (a routes) heal(w http.ResponseWriter, r *http.Request) error {
	return a.setFaults(w, r, fault.Spec{})
}

func (a routes) setFaults(w http.ResponseWriter, r *http.Request, spec fault.Spec) error {
	change, err := a.cluster.SetFaults(r.Context(), spec)
	if err != nil {
		return err
	}
	return httpx.WriteJSON(w, http.StatusOK, change)
}

func (a routes) openAccount(w http.ResponseWriter, r *http.Request) error {
	wait, err := httpx.Wait(r, cluster.OpenWait)
	if err != nil {
		return err
	}
	var account api.NewAccount
	if err := httpx.ReadJSON(r, httpx.MaxBodyBytes, &account); err != nil {
		return err
	}
	opened, err := a.cluster.OpenAccount(r.Context(), account, wait)
	if err != nil {
		return err
	}
	if opened.Status == api.Pending {
		return httpx.WriteJSON(w, http.StatusAccepted, opened)
	}
	return httpx.WriteJSON(w, http.StatusCreated, opened)
}

// nodeChange answers an action on one node. It has Unreachable as every change has; the supervisor never is.
type nodeChange struct {
	Name        string   `json:"name"`
	Up          bool     `json:"up"`
	Unreachable []string `json:"unreachable"`
}

// changeNode serves an action on the node in the path, which leaves it up or down.
func changeNode(up bool, act func(name string) error) httpx.Handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		name := chi.URLParam(r, "name")
		if err := act(name); err != nil {
			return err
		}
		return httpx.WriteJSON(w, http.StatusOK, nodeChange{name, up, []string{}})
	}
}

func (a routes) start(w http.ResponseWriter, r *http.Request) error {
	return changeNode(true, func(name string) error { return a.cluster.Start(r.Context(), name) })(w, r)
}

func (a routes) recoverFrom(w http.ResponseWriter, r *http.Request) error {
	return changeNode(true, func(name string) error { return a.cluster.Recover(r.Context(), name) })(w, r)
}

func (a routes) reset(w http.ResponseWriter, r *http.Request) error {
	if err := a.cluster.Reset(r.Context()); err != nil {
		return err
	}
	return httpx.WriteJSON(w, http.StatusOK, struct {
		Unreachable []string `json:"unreachable"`
	}{[]string{}})
}

func (a routes) summary(w http.ResponseWriter, r *http.Request) error {
	a.cluster.Refresh(r.Context())
	view := a.cluster.Peek()
	var summary api.Cluster
	for _, seen := range view.Nodes() {
		node := api.ClusterNode{Name: seen.Name, Up: seen.Up}
		if status := seen.Status; seen.Up {
			node.Mode, node.Unsettled, node.CAL, node.Epoch = status.Settings.Mode, status.Unsettled, status.CAL, status.Epoch
			node.Waiting, node.WaitingFor, node.NotReady = status.Waiting, status.WaitingFor, status.NotReady
		}
		summary.Nodes = append(summary.Nodes, node)
	}
	return httpx.WriteJSON(w, http.StatusOK, summary)
}
