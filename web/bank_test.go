package web

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/fed/link"
	"calbank/fed/rti"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/class"
	"calbank/internal/testbank"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	operatorToken = "the-operator-token-of-these-tests"
	patient       = 30 * time.Second
)

var atmNames = []string{"atm-1", "atm-2", "atm-3"}

// testBank is three real ATMs, the RTI and the panel, all in this process, with the demo's accounts.
// It is its own panel's Supervisor.
type testBank struct {
	t         testing.TB
	http      *http.Client
	nodes     *testbank.Bank
	processes map[string]*process
	panel     *client.Client
	class     *class.Room

	mu sync.Mutex // held while a process starts or stops
}

// process is one node or the panel, across its restarts.
type process struct {
	web    *testbank.Port
	dir    string
	site   *Site
	stop   func() error // nil while it is down
	paused sync.RWMutex // locked to hold up its requests
}

func (p *process) url() string { return "http://" + p.web.Address() }

var demoAccounts = sync.OnceValue(func() (requests []atm.Request) {
	for _, a := range config.DemoAccounts() {
		hash, err := HashPIN(a.PIN)
		if err != nil {
			panic(err)
		}
		terms := &bank.Terms{OverdraftLimit: a.OverdraftLimit, OverdraftFee: a.OverdraftFee, PINHash: hash}
		requests = append(requests, atm.Request{Kind: bank.Open, Account: a.ID, Amount: a.Amount, Terms: terms})
	}
	return requests
})

func startBank(t testing.TB) *testBank {
	b := &testBank{t: t, http: client.NewHTTPClient(nil), processes: map[string]*process{}}
	b.nodes = testbank.New(t, config.DefaultSettings(), demoAccounts()...)
	names := slices.Concat(atmNames, []string{"rti", "panel"})
	for _, name := range names {
		b.processes[name] = &process{web: testbank.OpenPort(t), dir: t.TempDir()}
	}
	t.Cleanup(func() {
		b.http.CloseIdleConnections()
		b.kill(names...)
	})
	b.start(names...)
	b.panel = b.operator("panel")
	for _, name := range atmNames {
		b.await(name+" is ready and has the demo's accounts", func() bool {
			accounts, _ := b.operator(name).Accounts(t.Context())
			return len(accounts) == len(demoAccounts()) && b.operator(name).Ready(t.Context()) == nil
		})
	}
	b.await("the panel sees every node", func() bool {
		cluster, err := b.panel.Cluster(t.Context())
		return err == nil && !slices.ContainsFunc(cluster.Nodes, func(n api.ClusterNode) bool { return !n.Up })
	})
	return b
}

func (b *testBank) start(names ...string) {
	for _, name := range names {
		if err := b.Start(name); err != nil {
			b.t.Fatal(err)
		}
	}
}

func (b *testBank) kill(names ...string) {
	for _, name := range names {
		_ = b.Kill(name)
	}
}

func (b *testBank) Kill(name string) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if p := b.processes[name]; p.stop != nil {
		if err := p.stop(); err != nil {
			b.t.Errorf("%s: %v", name, err)
		}
		p.stop = nil
	}
	return nil
}

func (b *testBank) Start(name string) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	p := b.processes[name]
	if p.stop != nil {
		return nil
	}
	site, run, err := b.open(name, p)
	if err != nil {
		return err
	}
	inner := site.handler
	site.handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.paused.RLock()
		p.paused.RUnlock() //nolint:staticcheck // only passing through the lock matters
		inner.ServeHTTP(w, r)
	})
	listener := p.web.Listen()
	p.site, p.stop = site, testbank.Run(run, func(ctx context.Context) error { return site.Serve(ctx, listener, nil) })
	return nil
}

// Provision starts nothing, so its newcomer never joins.
func (b *testBank) Provision(name string) (Address, error) {
	return Address{Name: name, URL: b.url("rti")}, nil
}

func (b *testBank) HasData(string) bool { return true }

// Recover starts a new bank, which is enough for the route. The tests of the commands recover real folders.
func (b *testBank) Recover(_ string, stopped func()) error { return b.Reset(stopped) }

func (b *testBank) Dismiss(string) error { return nil }

func (b *testBank) Destroy(name string) error {
	b.kill(name)
	b.processes[name].dir = b.t.TempDir()
	return nil
}

func (b *testBank) Reset(stopped func()) error {
	nodes := append([]string{"rti"}, atmNames...)
	b.kill(nodes...)
	stopped()
	for _, name := range nodes {
		b.processes[name].dir = b.t.TempDir()
	}
	b.start(nodes...)
	return nil
}

// open returns a process's site, and what runs beside it.
func (b *testBank) open(name string, p *process) (*Site, func(context.Context) error, error) {
	access := Access{OperatorToken: operatorToken, PublicURL: p.url()}
	if name == "panel" {
		options := b.panelOptions()
		options.SessionsFile = p.dir + "/sessions.json"
		panel, err := NewPanel(options)
		if err != nil {
			return nil, nil, err
		}
		b.class = panel.class
		return panel.Site, func(context.Context) error { return nil }, nil
	}
	if name == "rti" {
		links := b.nodes.Link(name)
		mesh, err := link.Open(links)
		if err != nil {
			return nil, nil, err
		}
		site, err := NewRTI(RTIOptions{Access: access, ATMs: atmNames, Linked: mesh.Up, Faults: links.Faults})
		return site, func(ctx context.Context) error {
			defer mesh.Close()
			return rti.Serve(ctx, mesh, len(links.Members))
		}, err
	}
	node, faults, err := b.nodes.OpenATM(name, p.dir)
	if err != nil {
		return nil, nil, err
	}
	site, err := NewATM(ATMOptions{Access: access, Node: node, Faults: faults, DataDir: p.dir, PanelURL: b.url("panel")})
	return site, node.Run, err
}

func (b *testBank) panelOptions() PanelOptions {
	options := PanelOptions{Access: Access{OperatorToken: operatorToken}, RTIURL: b.url("rti"), Supervisor: b}
	options.Class = &Class{Reach: class.Reach{Host: "127.0.0.1"}, Bank: func() string { return "test" }}
	for _, name := range atmNames {
		options.ATMs = append(options.ATMs, Address{Name: name, URL: b.url(name)})
	}
	return options
}

// pause leaves a process's requests unanswered until resume is called, or the test ends.
func (b *testBank) pause(name string) (resume func()) {
	b.processes[name].paused.Lock()
	resume = sync.OnceFunc(b.processes[name].paused.Unlock)
	b.t.Cleanup(resume)
	return resume
}

func (b *testBank) url(name string) string { return b.processes[name].url() }

func (b *testBank) operator(name string) *client.Client {
	return client.New(b.url(name), operatorToken).Using(b.http)
}

// customer signs in to a demo account, whose PIN is its last digit four times.
func (b *testBank) customer(name string, account bank.AccountID) *client.Client {
	b.t.Helper()
	return must(b.operator(name).Login(b.t.Context(), account, strings.Repeat(string(account[3:]), 4)))(b.t)
}

func (b *testBank) cutOff(name string) {
	b.t.Helper()
	must(b.panel.SetFaults(b.t.Context(), fault.Spec{Partition: [][]string{{name}}}))(b.t)
}

func (b *testBank) heal() {
	b.t.Helper()
	must(b.panel.Heal(b.t.Context()))(b.t)
}

func (b *testBank) preferAvailability() {
	b.t.Helper()
	must(b.panel.PatchSettings(b.t.Context(), api.SettingsPatch{Mode: new(config.AvailabilityFirst)}))(b.t)
}

func (b *testBank) state(name string) api.NodeState {
	b.t.Helper()
	return must(b.operator(name).State(b.t.Context()))(b.t)
}

func (b *testBank) await(what string, holds func() bool) {
	b.t.Helper()
	testbank.Await(b.t, what, holds)
}

// must turns a result and its error into the result, or the end of the test: must(f())(t).
func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

// same compares two values as they print, which suits small structs and lists.
func same[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if g, w := fmt.Sprintf("%+v", got), fmt.Sprintf("%+v", want); g != w {
		t.Errorf("%s: got %s, want %s", what, g, w)
	}
}
