package panel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"time"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/internal/audit"
	"calbank/internal/panel/timeline"
	"calbank/internal/words"
)

const (
	// maxAudited bounds the entries that an audit reads from each ATM, since it takes about 500 bytes for each.
	maxAudited   = 500_000
	maxAnomalies = 50
	auditTimeout = 2 * time.Minute
)

// AuditReport is the auditor's finding on the answers that the panel has seen.
type AuditReport struct {
	From    time.Time `json:"from"`
	To      time.Time `json:"to"`
	Problem string    `json:"problem,omitempty"` // why there is no finding

	ATMs       int         `json:"atms"`             // whose journals were read
	Entries    int         `json:"entries"`          // in the longest
	Unread     uint64      `json:"unread,omitempty"` // entries past maxAudited
	Answers    int         `json:"answers"`
	Invariants []Invariant `json:"invariants"`
	// Anomalies are the latest of the Unexplained provisional answers, those with a wrong decision first.
	Anomalies   []Anomaly `json:"anomalies"`
	Unexplained int       `json:"unexplained"`
	// Overdrafts are the first of so many as Overdrawn counts.
	Overdrafts []Overdraft `json:"overdrafts,omitempty"`
	Overdrawn  int         `json:"overdrawn,omitempty"`
}

// Invariant is how one of the bank's guarantees fared.
type Invariant struct {
	Claim  string `json:"claim"`
	Cases  int    `json:"cases"`
	Breach string `json:"breach,omitempty"`
}

// Anomaly is a provisional answer that the one order of the journal does not explain.
type Anomaly struct {
	At       time.Time `json:"at"`
	Answer   string    `json:"answer"` // its Name on the timeline
	Decisive bool      `json:"decisive,omitempty"`
	Text     string    `json:"text"`
}

// Audit checks the answers that the panel has seen against the journals, and keeps the report with the recording.
func (p *Panel) Audit(ctx context.Context) {
	p.auditing.Lock()
	defer p.auditing.Unlock()
	ctx, cancel := context.WithTimeout(ctx, auditTimeout)
	defer cancel()
	recorded := p.recorder.Timeline()
	report, err := p.audit(ctx, recorded)
	if err != nil {
		report = AuditReport{Problem: err.Error()}
	}
	report.From, report.To = cmp.Or(report.From, recorded.Start()), recorded.End()
	p.audited.Store(&report)
}

func (p *Panel) audit(ctx context.Context, recorded timeline.Timeline) (AuditReport, error) {
	var replicas []audit.Replica
	var failure error
	var longest uint64
	for _, seen := range p.Cluster.Peek().ATMs {
		if node, err := p.Cluster.Client(seen.Name); err == nil && seen.Up && !seen.Status.Rebuilding {
			replicas = append(replicas, audit.Replica{Name: seen.Name, Journal: first(maxAudited, node.Journal(ctx, &failure))})
			longest = max(longest, seen.Status.Totals.Entries)
		}
	}
	if len(replicas) == 0 {
		return AuditReport{}, errors.New("no ATM is up to give its journal")
	}
	report, err := p.evidence.audit(replicas, recorded, &failure)
	report.Unread = longest - min(longest, maxAudited)
	return report, err
}

// audit reads the journals, which set *failure if they break off.
func (e *evidence) audit(replicas []audit.Replica, recorded timeline.Timeline, failure *error) (AuditReport, error) {
	founding := firstEntry(replicas)
	answers := e.with(recorded)
	// An earlier answer is of a bank that has since been started over.
	maps.DeleteFunc(answers, func(_ string, m *timeline.Message) bool { return m.At < founding.Stamp })
	seen := audit.Evidence{Live: true, Replicas: replicas}
	for _, id := range slices.Sorted(maps.Keys(answers)) {
		seen.Visits = append(seen.Visits, audit.Visit{Receipt: receiptOf(answers[id])})
	}
	found := audit.Check(seen)
	if *failure != nil {
		return AuditReport{}, fmt.Errorf("a journal could not be read: %w", *failure)
	}
	for _, anomaly := range found.Anomalies {
		e.pin(answers[anomaly.ID])
	}
	report := reportOf(found, answers, len(replicas))
	e.remember(founding.String(), report.Invariants)
	return report, nil
}

// first yields at most so many lines. The audit of a live bank allows for a journal that is yet to go on.
func first(most int, journal iter.Seq[api.JournalLine]) iter.Seq[api.JournalLine] {
	return func(yield func(api.JournalLine) bool) {
		lines := 0
		for line := range journal {
			lines++
			if lines > most || !yield(line) {
				return
			}
		}
	}
}

// firstEntry tells one bank from the next. For an empty journal it is later than every answer.
func firstEntry(replicas []audit.Replica) bank.ID {
	for _, replica := range replicas {
		for line := range replica.Journal {
			id, _ := bank.ParseID(line.ID)
			return id
		}
	}
	return bank.ID{Stamp: bank.Forever}
}

func receiptOf(m *timeline.Message) api.Receipt {
	r := api.Receipt{
		ID: m.ID, Kind: m.Operation, Status: api.Declined, Reason: m.Reason, Final: m.Final,
		Account: m.Account, To: m.Payee, Amount: m.Amount, Balance: m.Balance, Fee: m.Fee, Tag: m.Tag, RepeatOf: m.RepeatOf,
	}
	if m.Approved {
		r.Status = api.Approved
	}
	return r
}

func reportOf(found audit.Report, answers map[string]*timeline.Message, atms int) AuditReport {
	r := AuditReport{ATMs: atms, Entries: found.Entries, Answers: len(answers), Unexplained: len(found.Anomalies)}
	r.Overdrafts, r.Overdrawn = overdraftsOf(found.Overdrafts), len(found.Overdrafts)
	for _, m := range answers {
		if r.From.IsZero() || timeline.Time(m.At).Before(r.From) {
			r.From = timeline.Time(m.At)
		}
	}
	for _, fared := range found.Verdicts {
		invariant := Invariant{Claim: fared.Invariant.String(), Cases: fared.Cases}
		if fared.Broken != nil {
			invariant.Breach = fared.Broken.Error()
		}
		r.Invariants = append(r.Invariants, invariant)
	}
	for _, decisive := range []bool{true, false} {
		for i := len(found.Anomalies) - 1; i >= 0 && len(r.Anomalies) < maxAnomalies; i-- {
			if a := found.Anomalies[i]; a.Decisive() == decisive {
				m := answers[a.ID]
				r.Anomalies = append(r.Anomalies, Anomaly{timeline.Time(m.At), m.Name(), decisive, describeAnomaly(m, a)})
			}
		}
	}
	return r
}

func describeAnomaly(m *timeline.Message, a audit.Anomaly) string {
	switch {
	case !a.Decisive():
		return fmt.Sprintf("%s showed account %s a balance of %s. In the agreed order it was %s.",
			m.To, a.Account, words.Money(a.Balance), words.Money(a.InOrder.Balance))
	case m.Approved:
		return fmt.Sprintf("%s approved a %s of %v on account %s. In the agreed order it held only %s.",
			m.To, a.Kind, a.Amount, a.Account, words.Money(a.InOrder.Balance))
	}
	return fmt.Sprintf("%s declined a %s of %v on account %s. In the agreed order the money was there.", m.To, a.Kind, a.Amount, a.Account)
}
