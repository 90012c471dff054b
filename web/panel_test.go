package web

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/audit"
	"calbank/internal/panel"
	"calbank/internal/panel/cluster"
	"calbank/reactors"
)

var slowLinks = fault.Spec{Links: []fault.Link{{From: "*", To: "*", LatencyMS: 2}}}

func TestAPatchChangesOnlyWhatItNamesEverywhere(t *testing.T) {
	b := startBank(t)
	b.call("panel", operatorToken, "PATCH /api/v1/settings", `{"tolerance_ms":2.5,"stand_in_limit_cents":null}`).want(t, http.StatusOK, `"unreachable":[]`)
	b.preferAvailability()
	want := config.Settings{Mode: config.AvailabilityFirst, Tolerance: 2.5, MaxWait: 100, Patience: 2000, RefuseAfter: 30000, SuspectAfter: 1000}
	for _, name := range atmNames {
		same(t, name, b.state(name).Status.Settings, want)
	}
	read := b.call("panel", operatorToken, "GET /api/v1/settings", "")
	b.call("panel", operatorToken, "PATCH /api/v1/settings", read.body).want(t, http.StatusOK)
	same(t, "after writing back what was read", must(b.panel.Settings(t.Context()))(t), want)
}

func TestBadChangesNameTheirCauseAndChangeNothing(t *testing.T) {
	b := startBank(t)
	for _, c := range []struct{ line, body, cause string }{
		{"PATCH /api/v1/settings", `{"tolerance_ms":5,"mode":"both"}`, "mode"},
		{"PATCH /api/v1/settings", `{"mode":null}`, "mode must not be null"},
		{"PATCH /api/v1/settings", `{"max_wait_ms":-1}`, "max_wait_ms"},
		{"PATCH /api/v1/settings", `{"max_wait_ms":1e999}`, "max_wait_ms"},
		{"PATCH /api/v1/settings", `{"stand_in_limit_cents":1.5}`, "stand_in_limit_cents"},
		{"PATCH /api/v1/settings", `{"stand_in_limit_cents":-1}`, "stand_in_limit_cents"},
		{"PATCH /api/v1/settings", `{"tolerance":1}`, "unknown field"},
		{"PUT /api/v1/faults", `{"partition":[["atm-9"]]}`, "atm-9"},
		{"PUT /api/v1/faults", `{"links":[{"from":"*","to":"*","latency_ms":10001}]}`, "latency_ms"},
		{"PUT /api/v1/faults", `{"links":[{"from":"*","to":"*","latency":1}]}`, "unknown field"},
		{"POST /api/v1/accounts", `{"id":"123","pin":"1234"}`, "4 to 19 digits"},
		{"POST /api/v1/accounts", `{"id":1234,"pin":"1234"}`, "id must be text"},
		{"POST /api/v1/accounts", `{"id":"1234","pin":"12"}`, "a PIN is"},
		{"POST /api/v1/accounts", `{"id":"1234","pin":"1234","overdraft_fee_cents":-1}`, "overdraft fee"},
	} {
		b.call("panel", operatorToken, c.line, c.body).want(t, http.StatusBadRequest, c.cause)
	}
	b.call("panel", operatorToken, "POST /api/v1/nodes/atm-9/kill", "").want(t, http.StatusNotFound, "atm-9")
	state := b.state("atm-1")
	same(t, "revisions and accounts", []int64{state.Status.Revision, state.Faults.Revision, int64(state.Status.Totals.Accounts)}, []int64{0, 0, 3})
}

func TestNodesThatMissAChangeAreNamedAndTakeItOnReturning(t *testing.T) {
	b := startBank(t)
	b.kill("atm-2", "rti")
	resume := b.pause("atm-3")
	missing := []string{"atm-2", "atm-3", "rti"}
	patch := api.SettingsPatch{Mode: new(config.AvailabilityFirst)}
	same(t, "missed the settings", must(b.panel.PatchSettings(t.Context(), patch))(t).Unreachable, missing)
	b.cutOff("atm-1")
	same(t, "missed the faults", must(b.panel.SetFaults(t.Context(), slowLinks))(t).Unreachable, missing)
	b.call("panel", operatorToken, "GET /api/v1/cluster", "").
		want(t, http.StatusOK, `"name":"atm-1","up":true,"mode":"availability-first"`, `{"name":"atm-3","up":false}`)
	b.call("panel", "", "GET /metrics", "").want(t, http.StatusOK, `calbank_node_up{node="atm-3"} 0`, `calbank_cal_offset_seconds{node="atm-1"}`)

	resume()
	b.start("atm-2", "rti")
	for _, name := range missing {
		b.await(name+" catches up", func() bool {
			state, err := b.operator(name).State(t.Context())
			return err == nil && state.Faults.Spec.Equal(slowLinks) && (name == "rti" || state.Status.Settings.Mode == config.AvailabilityFirst)
		})
	}
}

func TestANodeIgnoresAnOlderRevision(t *testing.T) {
	b := startBank(t)
	must(b.panel.SetFaults(t.Context(), slowLinks))(t)
	newest := b.state("rti").Faults
	if err := b.operator("rti").PutFaults(t.Context(), api.NodeFaults{Revision: newest.Revision - 1}); err != nil {
		t.Fatal(err)
	}
	same(t, "the faults", b.state("rti").Faults, newest)
}

func TestARestartedPanelReadsTheNewestBack(t *testing.T) {
	b := startBank(t)
	b.kill("atm-1")
	b.preferAvailability()
	must(b.panel.SetFaults(t.Context(), slowLinks))(t)
	b.kill("panel")
	b.start("atm-1", "panel")
	b.http.CloseIdleConnections()

	change := must(b.panel.PatchSettings(t.Context(), api.SettingsPatch{MaxWait: new(config.Millis(70))}))(t)
	same(t, "the mode that the patch built on", change.Mode, config.AvailabilityFirst)
	same(t, "the faults", must(b.panel.Faults(t.Context()))(t), slowLinks)
	same(t, "the mode of atm-1", b.state("atm-1").Status.Settings.Mode, config.AvailabilityFirst)
}

func TestAPatchOnStaleSettingsIsRebuiltWhenTheNewerReturn(t *testing.T) {
	b := startBank(t)
	b.kill("atm-1")
	b.preferAvailability()
	b.kill("panel", "atm-2", "atm-3")
	b.start("atm-1", "panel")
	b.http.CloseIdleConnections()

	must(b.panel.PatchSettings(t.Context(), api.SettingsPatch{MaxWait: new(config.Millis(70)), StandInLimit: api.NoLimit()}))(t)
	must(b.panel.PatchSettings(t.Context(), api.SettingsPatch{Tolerance: new(config.Millis(5))}))(t)
	b.start("atm-2", "atm-3")
	b.http.CloseIdleConnections()
	for _, name := range atmNames {
		b.await(name+" has the change that atm-1 missed, and both patches", func() bool {
			s := b.state(name).Status.Settings
			return s.Mode == config.AvailabilityFirst && s.MaxWait == 70 && s.StandInLimit == nil && s.Tolerance == 5
		})
	}
}

func TestThePanelFollowsAChangeOfMembers(t *testing.T) {
	b := startBank(t)
	nodes := b.secondPanel().cluster
	nodes.Forget("atm-2")
	same(t, "the nodes", nodes.Peek().Names(), []string{"atm-1", "atm-3", "rti"})
	nodes.AddATM(b.panelOptions().ATMs[1])
	same(t, "the nodes", nodes.Peek().Names(), []string{"atm-1", "atm-3", "atm-2", "rti"})
	b.await("atm-2 is polled again", func() bool { return nodes.Peek().ATMs[2].Up })
}

func TestARecordingHasTheAnswersAndTheirAuditButNoSecret(t *testing.T) {
	b := startBank(t)
	c := b.customer("atm-2", "1003")
	var file []byte
	b.await("a deposit is recorded and audited, with no page open", func() bool {
		must(c.Deposit(t.Context(), 11, client.Wait(patient)))(t)
		file = must(b.panel.Recording(t.Context()))(t)
		v := must(panel.ReadRecording(bytes.NewReader(file)))(t).Audit
		for _, invariant := range v.Invariants {
			same(t, invariant.Claim, invariant.Breach, "")
		}
		return v.Answers > 0 && v.Invariants[audit.FinalAnswersHold-1].Cases > 0
	})
	text := must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(file)))(t)))(t)
	for _, secret := range []string{operatorToken, c.Token(), `"3333"`, "$2a$", "127.0.0.1"} {
		if bytes.Contains(text, []byte(secret)) {
			t.Errorf("the recording contains %s", secret)
		}
	}
	b.call("panel", "", "GET /api/v1/recording", "").want(t, http.StatusUnauthorized)
}

func TestAPanelThatReachesNoATMSaysSo(t *testing.T) {
	b := startBank(t)
	b.kill("panel", "atm-1", "atm-2", "atm-3")
	b.start("panel")
	b.http.CloseIdleConnections()
	b.call("panel", "", "GET /readyz", "").want(t, http.StatusServiceUnavailable, "any ATM")
	b.call("panel", operatorToken, "GET /api/v1/settings", "").want(t, http.StatusServiceUnavailable)
	b.call("panel", operatorToken, "PATCH /api/v1/settings", `{"tolerance_ms":1}`).want(t, http.StatusServiceUnavailable)
	b.call("panel", operatorToken, "POST /api/v1/accounts", `{"id":"5001","pin":"1234"}`).want(t, http.StatusServiceUnavailable)
}

func TestStartReturnsANodeThatIsUpToDate(t *testing.T) {
	b := startBank(t)
	if err := b.panel.Kill(t.Context(), "atm-2"); err != nil {
		t.Fatal(err)
	}
	b.preferAvailability()
	if err := b.panel.Start(t.Context(), "atm-2"); err != nil {
		t.Fatal(err)
	}
	same(t, "the mode", b.state("atm-2").Status.Settings.Mode, config.AvailabilityFirst)
}

// secondPanel returns another panel of the same bank, with no supervisor.
func (b *testBank) secondPanel() *Panel {
	options := b.panelOptions()
	options.Supervisor = nil
	panel := must(NewPanel(options))(b.t)
	b.t.Cleanup(panel.Close)
	return panel
}

func TestKillNeedsASupervisor(t *testing.T) {
	r := httptest.NewRequest(http.MethodPost, "http://localhost/api/v1/nodes/atm-1/kill", nil)
	r.Header.Set("Authorization", "Bearer "+operatorToken)
	w := httptest.NewRecorder()
	startBank(t).secondPanel().ServeHTTP(w, r)
	same(t, "the status", w.Code, http.StatusNotImplemented)
}

func TestSimultaneousEditsOfTheFaultsAllCount(t *testing.T) {
	b := startBank(t)
	nodes := b.secondPanel().cluster
	var edits sync.WaitGroup
	for range 20 {
		edits.Go(func() {
			if _, err := nodes.UpdateFaults(t.Context(), func(s *fault.Spec) { s.Links = append(s.Links, slowLinks.Links...) }); err != nil {
				t.Error(err)
			}
		})
	}
	edits.Wait()
	for _, member := range b.nodes.Members {
		same(t, "rules at "+member.Name, len(b.state(member.Name).Faults.Spec.Links), 20)
	}
}

func TestTheViewFollowsBalancesAndEventsAcrossARestart(t *testing.T) {
	b := startBank(t)
	nodes := b.secondPanel().cluster
	var cursor uint64
	for _, amount := range []bank.Cents{11, 22} {
		c := b.customer("atm-2", "1003")
		b.await(fmt.Sprint("the panel sees an answer about ", amount), func() bool {
			_, _ = c.Deposit(t.Context(), amount) // An ATM that has just started may refuse.
			var events []cluster.Event
			events, cursor = nodes.Events(cursor)
			return slices.ContainsFunc(events, func(e cluster.Event) bool {
				return e.Node == "atm-2" && e.Kind == atm.AnswerEvent && e.Amount == amount
			})
		})
		balance := must(c.Balance(t.Context(), client.Wait(patient)))(t).Balance
		b.await("the view has the balance and the diagram", func() bool {
			seen := nodes.View().ATMs[1]
			return len(seen.Balances) == 3 && seen.Balances[2].Settled == balance && len(seen.Diagram.Reactors) > 0
		})
		b.kill("atm-2")
		b.start("atm-2")
		b.http.CloseIdleConnections()
	}
}

func TestTheViewsDiagramFollowsTheTolerance(t *testing.T) {
	b := startBank(t)
	nodes := b.secondPanel().cluster
	for _, tolerance := range []time.Duration{7 * time.Millisecond, 9 * time.Millisecond} {
		must(b.panel.PatchSettings(t.Context(), api.SettingsPatch{Tolerance: new(config.InMillis(tolerance))}))(t)
		b.await(fmt.Sprint("the diagram has a delay of ", tolerance), func() bool {
			return slices.ContainsFunc(nodes.View().ATMs[0].Diagram.Connections, func(c reactors.DiagramConnection) bool {
				return c.Delay == reactors.Delay(tolerance)
			})
		})
	}
}

func TestANewAccountSignsInEverywhereAtOnce(t *testing.T) {
	b := startBank(t)
	must(b.panel.SetFaults(t.Context(), fault.Spec{Links: []fault.Link{{From: "*", To: "atm-3", LatencyMS: 300}}}))(t)
	const body = `{"id":"0042","pin":"0000","amount_cents":500}`
	b.call("panel", operatorToken, "POST /api/v1/accounts", body).want(t, http.StatusCreated, `"id":"0042"`, `"unreachable":[]`)
	for _, name := range slices.Backward(atmNames) {
		b.call(name, "", "POST /api/v1/login", `{"account":"0042","pin":"0000"}`).want(t, http.StatusOK)
	}
	b.call("panel", operatorToken, "POST /api/v1/accounts", body).want(t, http.StatusConflict, "0042 exists")
}

func TestOfSimultaneousOpeningsOneWins(t *testing.T) {
	b := startBank(t)
	must(b.panel.SetFaults(t.Context(), fault.Spec{Links: []fault.Link{{From: "*", To: "*", LatencyMS: 100}}}))(t)
	statuses := make([]int, 4)
	var all sync.WaitGroup
	for i := range statuses {
		all.Go(func() {
			_, err := b.panel.OpenAccount(t.Context(), api.NewAccount{ID: "5001", PIN: "1234"}, client.Wait(patient))
			statuses[i] = api.StatusOf(err)
		})
	}
	all.Wait()
	slices.Sort(statuses)
	same(t, "the errors", statuses, []int{0, 409, 409, 409})
}

func TestOpeningAnAccountInAPartitionStaysPending(t *testing.T) {
	b := startBank(t)
	b.preferAvailability()
	b.cutOff("atm-3")
	b.call("panel", operatorToken, "POST /api/v1/accounts?wait=300ms", `{"id":"5001","pin":"1234"}`).
		want(t, http.StatusAccepted, `"status":"pending"`, `"waiting_for":["atm-3"]`)
	b.call("panel", operatorToken, "POST /api/v1/accounts", `{"id":"1001","pin":"1234"}`).want(t, http.StatusConflict)
	b.call("atm-1", "", "POST /api/v1/login", `{"account":"5001","pin":"1234"}`).want(t, http.StatusUnauthorized)

	b.heal()
	must(b.operator("atm-3").Account(t.Context(), "5001", client.Wait(patient)))(t)
	b.call("atm-3", "", "POST /api/v1/login", `{"account":"5001","pin":"1234"}`).want(t, http.StatusOK)
}

func TestAnAccountOpensPastAnATMThatDoesNotAnswer(t *testing.T) {
	b := startBank(t)
	b.pause("atm-1")
	opened := must(b.panel.OpenAccount(t.Context(), api.NewAccount{ID: "5001", PIN: "1234"}, client.Wait(time.Minute)))(t)
	same(t, "the status", opened.Status, api.Approved)
	same(t, "not confirmed at", opened.Unreachable, []string{"atm-1"})
}
