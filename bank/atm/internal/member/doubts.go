package member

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

// doubts is the list of them.
type doubts struct {
	latest     []Doubt
	unreviewed []int // retired origins whose debits are yet to be searched
	unsaved    bool
}

func (d *doubts) add(name string, e *bank.Entry) Doubt {
	doubt := Doubt{name, e.ID.String(), e.Kind.String(), e.Account, e.Amount}
	d.latest, d.unsaved = append(d.latest[max(len(d.latest)+1-maxDoubts, 0):], doubt), true
	return doubt
}

func (d *doubts) addRecord(records map[string][]byte) {
	if d.unsaved {
		records[doubtsRecord], _ = json.Marshal(d.latest) // Text and numbers always encode.
	}
}

func (d *doubts) load(records map[string][]byte) error {
	if data := records[doubtsRecord]; data != nil {
		return json.Unmarshal(data, &d.latest)
	}
	return nil
}

// Doubts returns the latest of them.
func (m *Member) Doubts() []Doubt { return slices.Clone(m.doubts.latest) }

// listDoubts lists the doubtful debits of each retired origin whose stream is now wholly stored.
func (m *Member) listDoubts() error {
	for d := &m.doubts; len(d.unreviewed) > 0; d.unreviewed = d.unreviewed[1:] {
		origin := d.unreviewed[0]
		end, _ := m.Quorum().End(origin)
		if m.streams.Stored(origin) < end {
			return nil
		}
		after := end - min(end, reviewed)
		last, err := m.streams.Disk.Stream(origin, after, int(end-after))
		if err != nil {
			return err
		}
		for _, e := range doubtful(last, bank.Stamp(m.Quorum().RetiredBy(origin).Answered(origin))) {
			doubt := d.add(m.Name(origin), &e)
			m.config.Log.Warn("a retired ATM may have told a customer otherwise than the books",
				"atm", doubt.Name, "id", doubt.ID, "kind", doubt.Kind, "account", doubt.Account, "amount", doubt.Amount)
		}
	}
	return nil
}

// Secede is [quorum.Machine.Secede], and returns the doubtful debits among the unsettled entries.
func (m *Member) Secede(start bank.Stamp) (doubts []Doubt, err error) {
	for _, member := range m.Quorum().Admitted() {
		for _, e := range doubtful(m.streams.Book.UnsettledFrom(member.Origin, 0, math.MaxInt), 0) {
			doubts = append(doubts, m.doubts.add(member.Name, &e))
		}
	}
	return doubts, m.Quorum().Secede(reactors.Time(start))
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
