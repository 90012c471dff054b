// Package nodeapi serves the routes by which the panel reaches any member, ATM or RTI, out of band.
package nodeapi

import (
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/go-chi/chi/v5"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/web/internal/httpx"
)

// NullableFaults names the lists of a fault.Spec, which may be null as well as empty.
var NullableFaults = []string{"links", "partition", "nodes", "places"}

// Member is one process of the federation.
type Member struct {
	PublicURL string
	Name      string
	Faults    *fault.Injector
	Status    func() atm.Status // nil for the RTI
	Log       *slog.Logger
}

type routes struct {
	Member
	started bank.Stamp

	mu       sync.Mutex
	revision int64 // of the faults; 0 for those that the process started with
}

// Mount adds the routes to a router that admits only the operator.
func Mount(router chi.Router, member Member) {
	a := &routes{Member: member, started: bank.Stamp(time.Now().UnixNano())}
	router.Method(http.MethodGet, "/api/v1/admin/state", httpx.Handler(a.state))
	router.Method(http.MethodPut, "/api/v1/admin/faults", httpx.Handler(a.putFaults))
}

func (a *routes) state(w http.ResponseWriter, _ *http.Request) error {
	state := api.NodeState{Name: a.Name, PublicURL: a.PublicURL, Started: a.started, Faults: a.faults()}
	if a.Status != nil {
		state.Status = new(a.Status())
	}
	return httpx.WriteJSON(w, http.StatusOK, state)
}

func (a *routes) faults() api.NodeFaults {
	a.mu.Lock()
	defer a.mu.Unlock()
	return api.NodeFaults{Spec: a.Faults.Spec().Clone(), Revision: a.revision}
}

func (a *routes) putFaults(w http.ResponseWriter, r *http.Request) error {
	if a.Faults == nil {
		return api.Errorf(http.StatusNotImplemented, "%s was started without fault injection", a.Name)
	}
	var faults api.NodeFaults
	if err := httpx.ReadJSON(r, httpx.MaxAdminBodyBytes, &faults, NullableFaults...); err != nil {
		return err
	}
	if err := CheckRevision(faults.Revision); err != nil {
		return err
	}
	if err := faults.Spec.Validate(namesIn(faults.Spec)); err != nil {
		return api.Invalid("%v", err)
	}
	a.apply(faults)
	w.WriteHeader(http.StatusNoContent)
	return nil
}

// namesIn lets any name pass. The panel has checked them, and may know of a member before this node does.
func namesIn(spec fault.Spec) []string {
	names := slices.AppendSeq(slices.Concat(spec.Partition...), maps.Keys(spec.Places))
	for _, link := range spec.Links {
		names = append(names, link.From, link.To)
	}
	for _, node := range spec.Nodes {
		names = append(names, node.Name)
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == "" || name == fault.Any })
}

// apply ignores an older revision, such as one that waited in the socket of a paused process.
func (a *routes) apply(faults api.NodeFaults) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if faults.Revision <= a.revision {
		return
	}
	a.revision = faults.Revision
	if !faults.Spec.Equal(a.Faults.Spec()) {
		a.Faults.Set(faults.Spec)
		a.Log.Debug("faults changed", "revision", faults.Revision)
	}
}

// CheckRevision refuses a revision that is not positive, or so high that no later one could follow it.
func CheckRevision(revision int64) error {
	const highest = 1 << 53
	if revision < 1 || revision >= highest {
		return api.Invalid("revision must be from 1 to %d", int64(highest-1))
	}
	return nil
}
