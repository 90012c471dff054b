package panel

import (
	"context"
	"errors"
	"fmt"
	"time"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/internal/audit"
	"calbank/internal/panel/timeline"
	"calbank/internal/words"
)

const (
	// maxAudited bounds the journal, all of which an audit reads from every ATM.
	maxAudited   = 200_000
	maxAnomalies = 50
	auditTimeout = 30 * time.Second
)

// AuditReport is the auditor's finding on the recorded answers.
type AuditReport struct {
	From    time.Time `json:"from"`
	To      time.Time `json:"to"`
	Problem string    `json:"problem,omitempty"` // why there is no finding

	ATMs       int         `json:"atms"`    // whose journals were read
	Entries    int         `json:"entries"` // in the longest
	Answers    int         `json:"answers"`
	Invariants []Invariant `json:"invariants"`
	// Anomalies are the latest of the Unexplained provisional answers, those with a wrong decision first.
	Anomalies   []Anomaly `json:"anomalies"`
	Unexplained int       `json:"unexplained"`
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

// Audit checks the recorded answers against the journals, and keeps the report with the recording.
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
	report.From, report.To = recorded.Start(), recorded.End()
	p.audited.Store(&report)
}

func (p *Panel) audit(ctx context.Context, recorded timeline.Timeline) (AuditReport, error) {
	evidence := audit.Evidence{Live: true}
	var failure error
	for _, seen := range p.Cluster.Peek().ATMs {
		if entries := seen.Status.Totals.Entries; seen.Up && entries > maxAudited {
			return AuditReport{}, fmt.Errorf("the journal has %d entries, and the panel audits at most %d", entries, maxAudited)
		}
		if node, err := p.Cluster.Client(seen.Name); err == nil && seen.Up && !seen.Status.Rebuilding {
			evidence.Replicas = append(evidence.Replicas, audit.Replica{Name: seen.Name, Journal: node.Journal(ctx, &failure)})
		}
	}
	if len(evidence.Replicas) == 0 {
		return AuditReport{}, errors.New("no ATM is up to give its journal")
	}
	answers := answersSince(recorded, founded(evidence.Replicas))
	for _, m := range answers {
		evidence.Visits = append(evidence.Visits, audit.Visit{Receipt: receiptOf(m)})
	}
	found := audit.Check(evidence) // It reads the journals, and so sets failure.
	if failure != nil {
		return AuditReport{}, fmt.Errorf("a journal could not be read: %w", failure)
	}
	return reportOf(found, answers, len(evidence.Replicas)), nil
}

// founded returns the time of the journal's first line. What was recorded before it is of a bank that has
// since been started over.
func founded(replicas []audit.Replica) time.Time {
	for _, replica := range replicas {
		for line := range replica.Journal {
			id, _ := bank.ParseID(line.ID)
			return timeline.Time(id.Stamp)
		}
	}
	return time.Now()
}

// answersSince returns answers by their receipts' ids.
func answersSince(recorded timeline.Timeline, since time.Time) map[string]*timeline.Message {
	answers := map[string]*timeline.Message{}
	for m := range recorded.Messages(since, recorded.End()) {
		if m.IsAnswer() && m.ID != "" {
			answers[m.ID] = m
		}
	}
	return answers
}

func receiptOf(m *timeline.Message) api.Receipt {
	r := api.Receipt{
		ID: m.ID, Kind: m.Operation, Status: api.Declined, Reason: m.Reason, Final: m.Final,
		Account: m.Account, To: m.Payee, Amount: m.Amount, Balance: m.Balance, Fee: m.Fee, Tag: m.Tag,
	}
	if m.Approved {
		r.Status = api.Approved
	}
	return r
}

func reportOf(found audit.Report, answers map[string]*timeline.Message, atms int) AuditReport {
	r := AuditReport{ATMs: atms, Entries: found.Entries, Answers: len(answers), Unexplained: len(found.Anomalies)}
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
				r.Anomalies = append(r.Anomalies, Anomaly{m.Received(), m.Name(), decisive, describeAnomaly(m, a)})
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
