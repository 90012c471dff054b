package harness

import (
	"crypto/rand"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"calbank/internal/api/client"
	"calbank/internal/drive"
	"calbank/internal/testbin"
)

// Plan is what a configuration file says. A test alters a Clone to set a process up wrongly.
type Plan struct {
	Bank          string
	Secret        string
	OperatorToken string
	ATMs          []string
	// Places has every ATM, "rti" and "panel".
	Places map[string]Place
}

// Place is where one process lives.
type Place struct {
	Link, HTTP string // host:port
	Data       string
}

// NewPlace returns free addresses and a folder that does not exist yet.
func NewPlace(t testing.TB) Place {
	return Place{Link: FreeAddress(t), HTTP: FreeAddress(t), Data: filepath.Join(t.TempDir(), "data")}
}

// NewPlan plans a bank with the demo's accounts, and ATMs named atm-1 to atm-n.
func NewPlan(t testing.TB, atms int) Plan {
	p := Plan{
		Bank: "test-bank", Secret: rand.Text() + rand.Text(), OperatorToken: rand.Text() + rand.Text(),
		Places: map[string]Place{"rti": NewPlace(t), "panel": NewPlace(t)},
	}
	for i := range atms {
		name := fmt.Sprint("atm-", i+1)
		p.ATMs, p.Places[name] = append(p.ATMs, name), NewPlace(t)
	}
	return p
}

// Clone returns a copy that shares nothing with p.
func (p Plan) Clone() Plan {
	p.ATMs, p.Places = slices.Clone(p.ATMs), maps.Clone(p.Places)
	return p
}

const planHead = `bank: %s
secrets: {federation_file: federation.key, operator_token_file: operator.token}
panel: {http: {url: "http://%s"}}
rti: {link: {address: %q}, http: {url: "http://%s"}}
accounts:
  - {id: "1001", pin: "1111", amount_cents: 10000, overdraft_fee_cents: 3000}
  - {id: "1002", pin: "2222", amount_cents: 10000, overdraft_limit_cents: 20000, overdraft_fee_cents: 3000}
  - {id: "1003", pin: "3333", amount_cents: 0, overdraft_fee_cents: 3000}
atms:
`

// Write saves the configuration and its secrets in a new folder, and returns the file's path.
func (p Plan) Write(t testing.TB) string {
	t.Helper()
	var text strings.Builder
	fmt.Fprintf(&text, planHead, p.Bank, p.Places["panel"].HTTP, p.Places["rti"].Link, p.Places["rti"].HTTP)
	for _, name := range p.ATMs {
		at := p.Places[name]
		fmt.Fprintf(&text, "  - {name: %s, link: {address: %q}, http: {url: \"http://%s\"}, data: %q}\n", name, at.Link, at.HTTP, at.Data)
	}
	dir := t.TempDir()
	for name, content := range map[string]string{
		"calbank.yaml": text.String(), "federation.key": p.Secret, "operator.token": p.OperatorToken,
	} {
		Check(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	return filepath.Join(dir, "calbank.yaml")
}

// Run starts the process of an ATM, "rti" or "panel", and does not wait for it.
func (p Plan) Run(t testing.TB, name string) *Process {
	t.Helper()
	switch name {
	case "rti":
		return Run(t, testbin.RTI(t), "--config", p.Write(t))
	case "panel":
		return Run(t, testbin.ATM(t), "panel", "--config", p.Write(t))
	}
	return Run(t, testbin.ATM(t), "serve", "--config", p.Write(t), "--name", name)
}

// Hosted is a bank whose processes the test starts one by one, as on separate hosts.
type Hosted struct {
	Bank
	Plan Plan
	// Processes has the latest process of every ATM, "rti" and "panel".
	Processes map[string]*Process
}

// StartHosted starts a new bank, and returns once every ATM is ready and has the accounts.
func StartHosted(t testing.TB, atms int) *Hosted {
	t.Helper()
	return NewPlan(t, atms).Start(t)
}

// Start starts every process of the plan, and returns as StartHosted does.
func (p Plan) Start(t testing.TB) *Hosted {
	t.Helper()
	h := &Hosted{Plan: p, Processes: map[string]*Process{}, Bank: Bank{t: t, Bank: &drive.Bank{
		ATMs: p.ATMs, URLs: map[string]string{},
		Panel: client.New("http://"+p.Places["panel"].HTTP, p.OperatorToken),
	}}}
	for name, place := range p.Places { // in any order
		h.URLs[name] = "http://" + place.HTTP
		h.Start(name)
	}
	h.AwaitReady(h.ATMs...)
	Await(t, "the accounts are open", func() error {
		if books := h.Converge(); len(books.Accounts) != len(PINs) {
			return fmt.Errorf("the bank has %v", books.Accounts)
		}
		return nil
	})
	return h
}

// Start starts a process, and returns once it answers over HTTP.
func (h *Hosted) Start(name string) {
	h.t.Helper()
	process := h.Plan.Run(h.t, name)
	h.Processes[name] = process
	Await(h.t, name+" answers", func() error {
		if !process.Running() {
			h.t.Fatalf("%s has exited", name)
		}
		return client.New(h.URL(name), "").Healthy(h.t.Context())
	})
}
