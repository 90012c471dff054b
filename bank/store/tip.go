package store

import (
	"encoding/binary"
	"maps"
	"slices"

	"calbank/bank"
	"calbank/bank/internal/pack"
	"calbank/bank/store/internal/kv"
)

// tip is the writer's memory of where the database ends. A commit changes it as it goes, and a failed
// commit throws it away.
type tip struct {
	who       Identity
	head      head
	ledger    *bank.Ledger
	extents   map[int]*Extent
	directory *directory

	newest       map[bank.AccountID]bank.ID // the last line of each account's statement
	unpublished  []bank.AccountID           // whose newest line the readers do not know
	changed      map[bank.AccountID]struct{}
	checkpointed uint64 // postings that the stored accounts reflect
}

// readTip reads the last checkpoint, and the postings since.
func (v view) readTip() (*tip, error) {
	t := &tip{
		extents: make(map[int]*Extent),
		newest:  make(map[bank.AccountID]bank.ID),
		changed: make(map[bank.AccountID]struct{}),
	}
	from := bank.Snapshot{Settled: make(map[int]bank.Cursor)}
	err := inTurn(
		func() error { return v.decode(identityTable.key(), t.who.read) },
		func() error { return v.decode(headTable.key(), t.head.read) },
		func() error {
			return v.decode(checkpointTable.key(), func(in *pack.Reader) { from.Position = readPosition(in) })
		},
		func() error {
			return v.decodeAll(accountTable.key(), func(id []byte, in *pack.Reader) {
				account, newest := readAccount(in, bank.AccountID(id))
				from.Accounts, t.newest[account.ID] = append(from.Accounts, account), newest
			})
		},
		func() error {
			return v.decodeAll(extentTable.key(), func(rest []byte, in *pack.Reader) {
				origin, x := int(binary.BigEndian.Uint32(rest)), new(Extent)
				if x.read(in); x.Settled.Seq > 0 {
					from.Settled[origin] = x.Settled
				}
				t.extents[origin] = x
			})
		},
		func() (err error) { t.directory, err = v.loadDirectory(t.head.keys); return err },
		func() error { return t.replay(v, from) },
	)
	t.unpublished = slices.Collect(maps.Keys(t.newest))
	return t, err
}

// inTurn runs steps until one fails.
func inTurn(steps ...func() error) error {
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

func (t *tip) replay(v view, from bank.Snapshot) error {
	from.Frontier = t.head.frontier
	t.ledger, t.checkpointed = bank.NewLedger(from), from.Entries
	for at := from.Position; at.Entries < t.head.postings; at = t.ledger.Position() {
		sec, err := v.section(at.Entries + 1)
		if err != nil {
			return err
		}
		if sec.digest != at.Digest {
			return kv.Damaged("the journal's digest breaks after %d postings", at.Entries)
		}
		for i := range sec.postings {
			t.post(&sec.postings[i])
		}
	}
	return nil
}

// post adds the journal's next posting, and returns the lines before it in its accounts' statements.
func (t *tip) post(p *bank.Posting) (previous, payeePrevious bank.ID) {
	t.ledger.Apply(p)
	if inStatement(p, p.Account) && (p.Kind == bank.Open || t.newest[p.Account] != bank.ID{}) {
		previous = t.link(p.Account, p.ID)
	}
	if inStatement(p, p.To) {
		payeePrevious = t.link(p.To, p.ID)
	}
	return previous, payeePrevious
}

func (t *tip) link(account bank.AccountID, id bank.ID) (previous bank.ID) {
	previous, t.newest[account] = t.newest[account], id
	t.changed[account] = struct{}{}
	t.unpublished = append(t.unpublished, account)
	return previous
}
