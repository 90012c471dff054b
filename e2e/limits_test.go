package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"calbank/bank"
	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/panel"
)

// edges is a demo whose names are as long as they may be.
type edges struct {
	*harness.Demo
	t *testing.T
}

// want sends a request, requires a status, and returns the answer.
func (e edges) want(status int, to *client.Client, line, body string, headers ...string) string {
	e.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(e.t.Context(), method, to.URL()+"/api/v1"+path, strings.NewReader(body))
	harness.Check(e.t, err)
	request.Header.Set("Authorization", "Bearer "+to.Token())
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	response, err := http.DefaultClient.Do(request)
	harness.Check(e.t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != status {
		e.t.Fatalf("%s %.80s got %d, want %d: %.300s, %v", line, body, response.StatusCode, status, answer, err)
	}
	return string(answer)
}

// change requires the panel to pass a change to every node.
func (e edges) change(line, body string) {
	e.t.Helper()
	// The panel gives a node 1.5 s, which a busy machine can use up. The same change again is harmless.
	harness.Await(e.t, line+" reaches every node", func() error {
		if answer := e.want(http.StatusOK, e.Panel, line, body); !strings.Contains(answer, `"unreachable":[]`) {
			return fmt.Errorf("%.80s got …%s", body, answer[max(0, len(answer)-200):])
		}
		return nil
	})
}

// rules returns an object with a list of n rules, indented as a person's tool would.
func rules[T config.LinkTolerance | fault.Link](key string, n int, rule T) string {
	text, _ := json.MarshalIndent(map[string][]T{key: slices.Repeat([]T{rule}, n)}, "", "    ")
	return string(text)
}

// TestEachLimitHoldsAtItsEdge gives the most that the manual allows, which must work at every node, and one more.
func TestEachLimitHoldsAtItsEdge(t *testing.T) {
	north, south := strings.Repeat("n", 32), strings.Repeat("s", 32)
	seed := fmt.Sprintf("atms: [{name: %s}, {name: %s}, {name: third}]\naccounts:\n", north, south)
	for i := range 100 {
		seed += fmt.Sprintf("  - {id: '%d', pin: '1111'}\n", 1001+i)
	}
	file := filepath.Join(t.TempDir(), "edges.yaml")
	harness.Check(t, os.WriteFile(file, []byte(seed), 0o600))
	e := edges{harness.StartDemo(t, "--config", file), t}
	e.money(south)

	tolerance := config.LinkTolerance{From: north, To: south, Tolerance: 0.0012345678901234}
	e.change("PATCH /settings", rules("tolerances", 512, tolerance))
	e.want(http.StatusBadRequest, e.Panel, "PATCH /settings", rules("tolerances", 513, tolerance))
	link := fault.Link{From: north, To: south, LatencyMS: 0.0012345678901234, JitterMS: 0.0012345678901234}
	e.change("PUT /faults", rules("links", fault.MaxRules, link))
	e.want(http.StatusBadRequest, e.Panel, "PUT /faults", rules("links", fault.MaxRules+1, link))
	const mostBytes = 1 << 20
	e.change("PATCH /settings", fmt.Sprintf("%*s", mostBytes/2, "{}")+strings.Repeat(" ", mostBytes/2))
	e.want(http.StatusRequestEntityTooLarge, e.Panel, "PATCH /settings", "{}"+strings.Repeat(" ", mostBytes-1))

	// They are stored, reach a node that starts, and fit a recording.
	e.Kill(south)
	e.Start(south)
	e.AwaitReady(e.ATMs...)
	state, err := e.Admin(south).State(t.Context())
	if err != nil || len(state.Status.Settings.Tolerances.Rules()) != 512 || len(state.Faults.Spec.Links) != fault.MaxRules {
		t.Errorf("after a restart, %s lacks rules: %v", south, err)
	}
	harness.Await(t, "a recording has the rules", func() error {
		saved, err := panel.ReadRecording(bytes.NewBufferString(e.want(http.StatusOK, e.Panel, "GET /recording", "")))
		harness.Check(t, err)
		last := saved.Timeline[len(saved.Timeline)-1]
		if len(last.Settings.Tolerances.Rules()) != 512 || len(last.Faults.Links) != fault.MaxRules {
			return fmt.Errorf("its last frame has %d faults", len(last.Faults.Links))
		}
		return nil
	})
	e.ranges()
}

func (e edges) money(at string) {
	id, pin := strings.Repeat("9", 19), strings.Repeat("7", 12)
	open := func(status int, id, pin string, cents bank.Cents) {
		e.t.Helper()
		e.want(status, e.Panel, "POST /accounts?wait=60s", fmt.Sprintf(
			`{"id":%q,"pin":%q,"amount_cents":%d,"overdraft_limit_cents":%[3]d,"overdraft_fee_cents":%[3]d}`, id, pin, int64(cents)))
	}
	open(http.StatusBadRequest, id+"9", pin, 0)
	open(http.StatusBadRequest, id, pin+"7", 0)
	open(http.StatusBadRequest, id, pin, bank.MaxAmount+1)
	open(http.StatusCreated, id, pin, bank.MaxAmount)
	customer, err := client.New(e.URL(at), "").Login(e.t.Context(), bank.AccountID(id), pin)
	harness.Check(e.t, err)

	const most, transfer = `{"to":"1100","amount_cents":100000000}`, "POST /transfers?wait=60s"
	key := strings.Repeat("k", 255)
	for range 2 {
		var receipt api.Receipt
		answer := e.want(http.StatusOK, customer, transfer, fmt.Sprintf("%-4096s", most), "Idempotency-Key", key)
		if json.Unmarshal([]byte(answer), &receipt) != nil || receipt.Status != api.Approved || receipt.Balance != 0 {
			e.t.Errorf("the largest transfer got %s", answer)
		}
	}
	e.want(http.StatusBadRequest, customer, transfer, most, "Idempotency-Key", key+"k")
	e.want(http.StatusRequestEntityTooLarge, customer, transfer, fmt.Sprintf("%-4097s", most))
	e.want(http.StatusBadRequest, customer, transfer, `{"to":"1100","amount_cents":100000001}`)
	e.want(http.StatusBadRequest, customer, "GET /balance?wait=60001ms", "")
	e.want(http.StatusOK, customer, "GET /statement?limit=500", "")
	e.want(http.StatusBadRequest, customer, "GET /statement?limit=501", "")
	e.want(http.StatusOK, customer, "GET /statement", "", "X-Padding", strings.Repeat("x", 63<<10))
	e.want(http.StatusRequestHeaderFieldsTooLarge, customer, "GET /statement", "", "X-Padding", strings.Repeat("x", 70<<10))
}

// ranges comes last, since no bank serves well under all of these at once.
func (e edges) ranges() {
	for key, most := range map[string]int64{
		"tolerance_ms": 60_000, "max_wait_ms": 60_000, "patience_ms": 60_000, "refuse_after_ms": 86_400_000,
		"stand_in_limit_cents": 1e12, "suspect_after_ms": 600_000, "clock_ahead_ms": 100 * 366 * 86_400_000,
	} {
		e.change("PATCH /settings", fmt.Sprintf(`{%q:%d}`, key, most))
		e.want(http.StatusBadRequest, e.Panel, "PATCH /settings", fmt.Sprintf(`{%q:%d}`, key, most+1))
	}
	for form, most := range map[string]int{
		`{"links":[{"from":"*","to":"*","latency_ms":%d,"jitter_ms":%[1]d}]}`: 10_000,
		`{"nodes":[{"name":"third","slow_ms":%d,"clock_skew_ms":-%[1]d}]}`:    10_000,
	} {
		e.change("PUT /faults", fmt.Sprintf(form, most))
		e.want(http.StatusBadRequest, e.Panel, "PUT /faults", fmt.Sprintf(form, most+1))
	}
}

func TestAPartitionDuringStartOverWaitsForTheNewBank(t *testing.T) {
	d := harness.StartDemo(t)
	reset := make(chan error, 1)
	go func() { reset <- d.Panel.Reset(t.Context()) }()
	for len(reset) == 0 {
		_, err := d.Panel.SetFaults(t.Context(), fault.Spec{Partition: [][]string{{"atm-3"}}})
		harness.Check(t, err)
	}
	harness.Check(t, <-reset)
	d.Heal()
	d.Converge()
}
