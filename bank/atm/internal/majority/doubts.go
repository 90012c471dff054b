package majority

import (
	"encoding/json"
	"math"
	"slices"

	"calbank/bank"
	"calbank/reactors"
)

const (
	doubtsRecord = "doubts"
	// reviewed is how many of a retired origin's last entries are searched, and maxDoubts how many
	// findings are kept. The log has them all.
	reviewed  = 1 << 14
	maxDoubts = 256
)

// Doubt is one of the last debits of a retired ATM, which has no advice and is not known to have been
// answered as final. The books follow the rule's verdict, and the customer may have been told otherwise.
type Doubt struct {
	Name    string         `json:"name"` // the ATM's
	ID      string         `json:"id"`
	Kind    string         `json:"kind"`
	Account bank.AccountID `json:"account"`
	Amount  bank.Cents     `json:"amount_cents"`
}

// Doubts returns the latest of them.
func (m *Member) Doubts() []Doubt { return slices.Clone(m.doubts) }

// review lists the doubtful debits of each retired origin whose stream is now wholly stored.
func (m *Member) review() error {
	for len(m.unreviewed) > 0 {
		origin := m.unreviewed[0]
		end, _ := m.End(origin)
		if m.streams.Stored(origin) < end {
			return nil
		}
		after := end - min(end, reviewed)
		last, err := m.streams.Disk.Stream(origin, after, int(end-after))
		if err != nil {
			return err
		}
		for _, e := range doubtful(last, bank.Stamp(m.RetiredBy(origin).Answered(origin))) {
			d := m.doubt(&e)
			m.config.Log.Warn("a retired ATM may have told a customer otherwise than the books", "atm", d.Name, "id", d.ID, "kind", d.Kind, "account", d.Account, "amount", d.Amount)
		}
		m.unreviewed = m.unreviewed[1:]
	}
	return nil
}

// doubt adds a debit to the list.
func (m *Member) doubt(e *bank.Entry) Doubt {
	d := Doubt{m.Name(e.ID.Origin), e.ID.String(), e.Kind.String(), e.Account, e.Amount}
	m.doubts, m.doubtsDue = append(m.doubts[max(len(m.doubts)+1-maxDoubts, 0):], d), true
	return d
}

// Secede is [quorum.Machine.Secede], and returns the doubtful debits among the unsettled entries.
func (m *Member) Secede(start bank.Stamp, revision int64) (doubts []Doubt) {
	for _, member := range m.Admitted() {
		for _, e := range doubtful(m.streams.Book.UnsettledFrom(member.Origin, 0, math.MaxInt), 0) {
			doubts = append(doubts, m.doubt(&e))
		}
	}
	m.Machine.Secede(reactors.Time(start), revision)
	return doubts
}

func doubtful(entries []bank.Entry, answeredBefore bank.Stamp) []bank.Entry {
	advised := map[bank.Stamp]bool{}
	for _, e := range entries {
		advised[e.Ref] = true
	}
	return slices.DeleteFunc(entries, func(e bank.Entry) bool {
		return !e.Kind.IsDebit() || e.ID.Stamp < answeredBefore || advised[e.ID.Stamp]
	})
}

func (m *Member) encodeDoubts() []byte {
	data, _ := json.Marshal(m.doubts) // Text and numbers always encode.
	return data
}

func (m *Member) loadDoubts() error {
	if data := m.config.Records[doubtsRecord]; data != nil {
		return json.Unmarshal(data, &m.doubts)
	}
	return nil
}
