package experiment

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"calbank/bank"
	"calbank/internal/api"
)

const payingTwice = `title: Paying twice
places: {atm-1: Virginia, atm-2: London, atm-3: Tokyo}
accounts:
  - {id: "2001", amount_cents: 10000, overdraft_fee_cents: 3000}
settings: {mode: availability-first}
steps:
  - say: Cut atm-3 off
    faults: {partition: [[atm-3]]}
  - requests:
      - {atm: atm-1, account: "2001", kind: withdrawal, amount_cents: 8000}
      - {atm: atm-3, account: "2001", kind: withdrawal, amount_cents: 8000}
  - wait_ms: 2000
  - faults: {}
policies:
  careful: {mode: consistency-first}
  bold: {}
targets: {wait_max_ms: 150, overdrawn_cents: 0}
`

// storm has customers come while nodes are cut off, killed and destroyed.
const storm = `steps:
  - faults: {links: [{from: "*", to: "*", latency_ms: 20, jitter_ms: 30}]}
  - customers: {per_second: 40}
  - wait_ms: 1000
  - kill: atm-2
  - wait_ms: 500
  - start: atm-2
  - wait_ms: 1000
  - faults: {links: [{from: "*", to: "*", latency_ms: 20}], partition: [[atm-3]]}
  - wait_ms: 500
  - destroy: atm-3
  - wait_ms: 1000
settings: {quorum: true}
policies:
  careful: {}
  bold: {mode: availability-first, max_wait_ms: 30}
`

func parse(t *testing.T, text string) *File {
	t.Helper()
	f, err := Parse("f.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func simulate(t *testing.T, text, answer string, seed uint64) Report {
	t.Helper()
	f, o := parse(t, text), Options{Seed: seed}
	var err error
	if answer != "" {
		if o.Answer, err = f.ParseAnswer("a.yaml", []byte(answer)); err != nil {
			t.Fatal(err)
		}
	}
	report, err := Simulate(t.Context(), f, o)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func printed(t *testing.T, r Report) string {
	t.Helper()
	var text strings.Builder
	if err := errors.Join(r.Err(), r.WriteText(&text), r.WriteCSV(&text), json.NewEncoder(&text).Encode(r)); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func TestOnePolicyWaitsAndTheOtherPaysTwice(t *testing.T) {
	r := simulate(t, payingTwice, "", 1)
	careful, bold := r.Runs[0], r.Runs[1]
	if r.Err() != nil || r.Met() ||
		!slices.Equal(careful.Missed, []string{"wait_max_ms"}) || !slices.Equal(bold.Missed, []string{"overdrawn_cents"}) {
		t.Errorf("the verdicts are wrong:\n%s", printed(t, r))
	}
	if got := careful.Totals; got.Final != 2 || got.Declined != 1 || got.WaitP50 < 2000 || careful.Accounts[0].Balance != 20_00 {
		t.Errorf("careful: %+v", careful)
	}
	if careful.Receipts[0].Status != api.Approved || bold.Receipts[0].Settlement != "confirmed" {
		t.Errorf("the first request in the file did not come first:\n%s", printed(t, r))
	}
	want := Totals{Requests: 2, Provisional: 2, ForcePosts: 1, Stale: 1,
		WaitP50: 100, WaitP99: 100, WaitMax: 100, Overdrawn: 90_00}
	if bold.Totals != want || bold.Accounts[0] != (api.Account{ID: "2001", Balance: -90_00, Fees: 30_00}) {
		t.Errorf("bold: %+v", bold)
	}
}

func TestASeedReplaysAStormAndTheBooksHold(t *testing.T) {
	seen := map[string]bool{}
	for seed := range uint64(8) {
		r := simulate(t, storm, "", seed)
		if printed(t, r) != printed(t, simulate(t, storm, "", seed)) {
			t.Errorf("seed %d printed two reports", seed)
		}
		for _, run := range r.Runs {
			if got := run.Totals; got.Requests != 160 ||
				got.Final+got.Provisional+got.Refused+got.Unanswered != 160 || got.Refused == 0 {
				t.Errorf("seed %d, %s: %+v", seed, run.Policy, got)
			}
		}
		if careful, bold := r.Runs[0].Totals, r.Runs[1].Totals; careful.Lost != 0 || careful.Unanswered == 0 || bold.Lost == 0 {
			t.Errorf("seed %d: only provisional answers are lost with a disk, yet %+v and %+v", seed, careful, bold)
		}
		r.Seed = 0
		seen[printed(t, r)] = true
	}
	if len(seen) < 8 {
		t.Errorf("8 seeds gave %d reports", len(seen))
	}
}

// spy notes the requests that reach a bank, and when.
type spy struct {
	*simulated
	asked []Request
	at    []time.Duration
}

func (s *spy) Ask(r Request) Visit {
	s.asked, s.at = append(s.asked, r), append(s.at, s.Elapsed())
	return s.simulated.Ask(r)
}

// play takes a file's steps under one of its policies, and lets the bank settle.
func play(t *testing.T, f *File, policy Policy) *spy {
	t.Helper()
	b, err := newSimulated(t.Context(), f, policy, 1)
	if err != nil {
		t.Fatal(err)
	}
	s := &spy{simulated: b}
	p, err := NewPlayer(f, s, policy, 1)
	for _, step := range f.Steps {
		err = errors.Join(err, p.Take(step))
	}
	if err := errors.Join(err, p.Finish()); err != nil {
		t.Fatal(err)
	}
	return s
}

func TestEveryPolicyMeetsTheSameCustomers(t *testing.T) {
	f := parse(t, storm)
	policies, _ := f.Plan(Options{})
	careful, bold := play(t, f, policies[0]), play(t, f, policies[1])
	if len(careful.asked) == 0 || !slices.Equal(careful.asked, bold.asked) || !slices.Equal(careful.at, bold.at) {
		t.Errorf("the customers came at %v, and at %v", careful.at, bold.at)
	}
}

func TestTheAuditNoticesAWrongReceipt(t *testing.T) {
	f := parse(t, payingTwice)
	s := play(t, f, f.Base())
	s.visits[0].receipt.Answer.Reason = bank.InsufficientFunds
	if found, err := s.audit(); err != nil || found.Err() == nil {
		t.Errorf("the audit passed: %v", err)
	}
}

func TestABankThatHasLostItsMajorityFailsTheAudit(t *testing.T) {
	r := simulate(t, "settings: {quorum: true}\nsteps: [destroy: atm-1, destroy: atm-2]", "", 1)
	if err := r.Err(); err == nil || !strings.Contains(err.Error(), "did not settle") {
		t.Errorf("got %v", err)
	}
}

func TestAnAnswerHoldsAgainstTheSteps(t *testing.T) {
	const file = `steps:
  - settings: {mode: availability-first, max_wait_ms: 900}
  - faults: {partition: [[atm-1]]}
  - requests: [{atm: atm-1, account: "1001", kind: balance}]
  - wait_ms: 2000
policies: {a: {}, b: {}}`
	r := simulate(t, file, "max_wait_ms: 40", 1)
	if len(r.Runs) != 1 || r.Runs[0].Policy != "answer" || r.Runs[0].Totals.WaitMax != 40 {
		t.Errorf("got %+v", r.Runs)
	}
}

func TestASweepVariesEachPolicy(t *testing.T) {
	r := simulate(t, payingTwice+"sweep: {stand_in_limit_cents: [0, null]}", "", 1)
	var got []string
	for _, run := range r.Runs {
		got = append(got, run.Policy+": "+run.Totals.Overdrawn.String())
	}
	want := []string{
		"careful, stand_in_limit_cents 0: $0.00", "careful, stand_in_limit_cents null: $0.00",
		"bold, stand_in_limit_cents 0: $0.00", "bold, stand_in_limit_cents null: $90.00",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestTheVerdictFollowsTheMeasurements(t *testing.T) {
	const file = `steps:
  - requests: [{name: first, atm: atm-1, account: "1001", kind: withdrawal, amount_cents: 2500}]
headline: "{first.status} with {first.balance_cents} left, {{.Title}} {and so on}"
`
	headline := simulate(t, file+"expect: {1001.balance_cents: 7000..8000}", "", 1).Runs[0].Headline
	if headline != "approved with $75.00 left, {{.Title}} {and so on}" {
		t.Errorf("got %q", headline)
	}
	got := simulate(t, file+"expect: {first.status: declined}", "", 1).Runs[0].Verdict
	if got.Headline != "" || !slices.Equal(got.Unexpected, []string{"first.status is approved, and not declined"}) {
		t.Errorf("got %+v", got)
	}
}

func TestAPolicysNameIsNoFormula(t *testing.T) {
	if text := printed(t, simulate(t, "steps: [say: x]\npolicies: {=1+1: {}}", "", 1)); !strings.Contains(text, "\n'=1+1,") {
		t.Errorf("got %s", text)
	}
}

func TestALongRunCanBeStopped(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	_, err := Simulate(ctx, parse(t, "steps: [wait_ms: 21600000]"), Options{Progress: func(float64) { stop() }})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

// BenchmarkSimulate reports how many times as fast as real time a bank of three runs, with 20 customers a second.
func BenchmarkSimulate(b *testing.B) {
	for name, world := range map[string]string{"near": "", "far": "places: {atm-1: Virginia, atm-2: London, atm-3: Tokyo}\n"} {
		b.Run(name, func(b *testing.B) {
			f, err := Parse(name, []byte(world+"steps: [customers: {per_second: 20}, wait_ms: 60000]"))
			for b.Loop() && err == nil {
				_, err = Simulate(b.Context(), f, Options{})
			}
			if err != nil {
				b.Fatal(err)
			}
			b.ReportMetric(float64(b.N)*60/b.Elapsed().Seconds(), "×real-time")
		})
	}
}
