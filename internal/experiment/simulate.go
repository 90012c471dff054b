package experiment

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/internal/api"
	"calbank/internal/simbank"
)

// Options say how to simulate a file. The functions may be nil.
type Options struct {
	Seed   uint64
	Answer *Answer // becomes the only policy
	Sweep  *Sweep  // in place of the file's
	// Progress is told what share of the work is done, at least ten times a simulated second.
	Progress func(done float64)
	// Watch gets a run's bank before the first step. It may look at the bank, now or later, and change nothing.
	Watch func(*simbank.Bank)
}

// The values of Run.Audit.
const (
	Passed = "passed"
	Failed = "failed"
)

// Report is what came of a file's runs.
type Report struct {
	Seed uint64 `json:"seed"`
	Runs []Run  `json:"runs"`
	File *File  `json:"-"`
}

// Run is what came of one policy.
type Run struct {
	Policy   string        `json:"policy"`
	Series   string        `json:"-"`
	Met      bool          `json:"met"`
	Missed   []string      `json:"missed"` // targets
	Audit    string        `json:"audit"`
	Problem  string        `json:"problem,omitempty"` // why the audit failed
	Receipts []Receipt     `json:"receipts"`
	Accounts []api.Account `json:"accounts"`
	Totals   Totals        `json:"totals"`
	Verdict
}

// Receipt is one of the file's requests, as it stands in the end.
type Receipt struct {
	Name       string         `json:"name,omitempty"`
	ATM        string         `json:"atm"`
	Account    bank.AccountID `json:"account"`
	Kind       string         `json:"kind"`
	Amount     bank.Cents     `json:"amount_cents,omitempty"`
	Status     string         `json:"status"`
	Reason     string         `json:"reason,omitempty"`
	Final      bool           `json:"final"`
	Balance    *bank.Cents    `json:"balance_cents,omitempty"` // of an answer
	Waited     config.Millis  `json:"waited_ms"`
	Settlement string         `json:"settlement,omitempty"`
	Copies     int            `json:"copies,omitempty"`
}

func receiptOf(o Outcome) Receipt {
	r := Receipt{
		Name: o.Name, ATM: o.ATM, Account: o.Account, Kind: o.Kind, Amount: o.Amount, Status: o.Status, Reason: o.Reason,
		Final: o.Final, Waited: tenths(o.Waited), Settlement: o.Settlement, Copies: o.Copies,
	}
	if o.Answered() {
		r.Balance = &o.Balance
	}
	return r
}

// Met reports whether every run met every target.
func (r Report) Met() bool {
	return !slices.ContainsFunc(r.Runs, func(run Run) bool { return !run.Met })
}

// Err returns the first failed audit, or nil.
func (r Report) Err() error {
	for _, run := range r.Runs {
		if run.Audit != Passed {
			return fmt.Errorf("the audit of %s failed: %s", run.Policy, run.Problem)
		}
	}
	return nil
}

// Simulate runs each of a file's policies on a simulated bank of its own. The same file and options give the
// same report. A failed audit is in the report, and is no error.
func Simulate(ctx context.Context, f *File, o Options) (Report, error) {
	policies, err := f.Plan(o)
	if err != nil {
		return Report{}, err
	}
	report := Report{Seed: o.Seed, File: f}
	for i, policy := range policies {
		each := o
		if o.Progress != nil {
			each.Progress = func(done float64) { o.Progress((float64(i) + done) / float64(len(policies))) }
		}
		run, err := SimulateOne(ctx, f, policy, each)
		if err != nil {
			return Report{}, fmt.Errorf("%s: %w", policy.Name, err)
		}
		report.Runs = append(report.Runs, run)
	}
	return report, nil
}

// SimulateOne runs one of the policies that [File.Plan] returns.
func SimulateOne(ctx context.Context, f *File, policy Policy, o Options) (Run, error) {
	b, err := newSimulated(ctx, f, policy, o.Seed)
	if err != nil {
		return Run{}, err
	}
	length := max(f.length(), time.Second)
	if o.Progress != nil {
		b.progress = func(elapsed time.Duration) { o.Progress(min(1, elapsed.Seconds()/length.Seconds())) }
	}
	player, err := NewPlayer(f, b, policy, o.Seed)
	if err != nil {
		return Run{}, err
	}
	if o.Watch != nil {
		o.Watch(b.Bank)
	}
	for _, step := range f.StepsFor(f.ATMs) {
		if err := player.Take(step); err != nil {
			return Run{}, err
		}
	}
	unsettled := player.Finish()
	if err := ctx.Err(); err != nil {
		return Run{}, err
	}
	return b.conclude(player, unsettled), nil
}

// conclude reports on a run that has ended. A bank that has not settled fails its audit.
func (s *simulated) conclude(p *Player, unsettled error) Run {
	run := Run{
		Policy: p.policy.Name, Series: p.policy.Series, Audit: Passed,
		Missed: []string{}, Receipts: []Receipt{}, Accounts: []api.Account{},
	}
	for _, o := range p.Outcomes() {
		run.Receipts = append(run.Receipts, receiptOf(o))
	}
	for _, terms := range p.file.Accounts {
		if account, err := s.Account(terms.ID); err == nil { // Totals has the error.
			run.Accounts = append(run.Accounts, account)
		}
	}
	var totalsErr, judgeErr error
	run.Totals, totalsErr = p.Totals()
	run.Verdict, judgeErr = p.Judge()
	failure := cmp.Or(s.failure, unsettled, totalsErr, judgeErr)
	if failure == nil {
		found, err := s.audit()
		run.Totals.Stale, failure = len(found.Anomalies), cmp.Or(err, found.Err())
	}
	if failure != nil {
		run.Audit, run.Problem = Failed, failure.Error()
	}
	for _, target := range p.file.Targets {
		if target.Key == "prediction_error_ms" {
			run.Totals.PredictionError = tenths(max(p.policy.predicted-run.Totals.WaitP50, run.Totals.WaitP50-p.policy.predicted))
		}
		if run.Totals.Value(target.Key) > target.Value {
			run.Missed = append(run.Missed, target.Key)
		}
	}
	run.Met = len(run.Missed) == 0
	return run
}
