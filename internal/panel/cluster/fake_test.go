package cluster

import (
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"

	"go.uber.org/goleak"

	"calbank/bank/atm"
	"calbank/config"
	"calbank/internal/api"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// fakeATM keeps the newest settings and faults that it is given, and approves every account.
type fakeATM struct {
	mu sync.Mutex
	fakeState
}

type fakeState struct {
	name     string
	down     bool
	settings api.NodeSettings
	faults   api.NodeFaults
	epoch    *atm.Epoch
	refusal  int // the status that a new account or a change gets, unless 0
	asked    int // for a new account

	removals      int // that it was asked for
	lacksAccounts bool
	waits         []string // for which it was asked to look for one
}

func (a *fakeATM) edit(change func(*fakeState)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	change(&a.fakeState)
}

func (a *fakeATM) state() fakeState {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.fakeState
}

func (a *fakeATM) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.down {
		panic(http.ErrAbortHandler)
	}
	in, out := json.NewDecoder(r.Body), json.NewEncoder(w)
	if r.Method == http.MethodPut && a.refusal != 0 {
		w.WriteHeader(a.refusal)
		return
	}
	switch r.Method + " " + r.URL.Path {
	case "GET /api/v1/admin/state":
		status := &atm.Status{Settings: a.settings.Settings, Revision: a.settings.Revision, Epoch: a.epoch}
		_ = out.Encode(api.NodeState{Name: a.name, Faults: a.faults, Status: status})
	case "PUT /api/v1/admin/settings":
		if given := new(api.NodeSettings); in.Decode(given) == nil && given.Revision > a.settings.Revision {
			a.settings = *given
		}
	case "PUT /api/v1/admin/faults":
		if given := new(api.NodeFaults); in.Decode(given) == nil && given.Revision > a.faults.Revision {
			a.faults = *given
		}
	case "POST /api/v1/admin/accounts":
		if a.asked++; a.refusal != 0 {
			w.WriteHeader(a.refusal)
			return
		}
		_ = out.Encode(api.Receipt{Status: api.Approved})
	case "GET /api/v1/admin/accounts/5001":
		if a.waits = append(a.waits, r.URL.Query().Get("wait")); a.lacksAccounts {
			w.WriteHeader(http.StatusNotFound)
		}
		_ = out.Encode(struct{}{})
	case "DELETE /api/v1/admin/members/atm-3":
		a.removals++
	default:
		_ = out.Encode(struct{}{})
	}
}

// fakeATMs returns atm-1 to atm-3, with the default settings.
func fakeATMs() (atms []*fakeATM) {
	for _, name := range config.DefaultNames(3) {
		atms = append(atms,
			&fakeATM{fakeState: fakeState{name: name, settings: api.NodeSettings{Settings: config.DefaultSettings()}}})
	}
	return atms
}

// watch serves the ATMs as atm-1 and so on, and returns a cluster that has tried each of them.
func watch(t *testing.T, atms []*fakeATM) *Cluster {
	options := Options{Log: slog.New(slog.DiscardHandler)}
	for i, name := range config.DefaultNames(len(atms)) {
		server := httptest.NewServer(atms[i])
		t.Cleanup(server.Close)
		options.ATMs = append(options.ATMs, Address{Name: name, URL: server.URL})
	}
	c := New(options)
	t.Cleanup(c.Close)
	c.Refresh(t.Context())
	return c
}
