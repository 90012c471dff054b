package store

import (
	"fmt"
	"maps"
	"slices"

	"calbank/bank"
)

// The accounts table is brought up to date after this many postings, or once this many accounts have
// changed. The first bounds what a restart replays, and the second what one commit has to write.
const (
	checkpointPostings = 16384
	checkpointAccounts = 4096
)

// tip is the writer's memory of where the database ends. A commit changes it as it goes, and a failed
// commit throws it away.
type tip struct {
	ledger  *bank.Ledger
	settled []Cursor // each origin's last posting
	stored  []Cursor // each origin's last entry, settled or not
	holding []bool   // whether an origin may have rows in held
	lease   bank.Stamp
	rebuild bool

	newest       map[bank.AccountID]bank.ID // the last line of each account's statement
	unpublished  []bank.AccountID           // whose newest line the readers do not know
	changed      map[bank.AccountID]struct{}
	checkpointed uint64 // postings that the accounts table reflects
}

// post adds the journal's next posting, and links it into its accounts' statements.
func (t *tip) post(p *Settled) (line, error) {
	origin := p.ID.Origin
	if origin < 0 || origin >= len(t.settled) {
		return line{}, fmt.Errorf("posting %v comes from no member of the bank", p.ID)
	}
	if fresh, err := t.settled[origin].advance(&p.Entry); err != nil {
		return line{}, err
	} else if !fresh {
		return line{}, fmt.Errorf("%w: posting %v repeats number %d", ErrGap, p.ID, p.Seq)
	}
	if p.Seq > t.stored[origin].Seq {
		t.stored[origin] = t.settled[origin]
	}
	t.ledger.Apply(&p.Posting)
	l := line{Settled: *p}
	if inStatement(&p.Posting, p.Account) && (p.Kind == bank.Open || t.newest[p.Account] != bank.ID{}) {
		l.previous = t.link(p.Account, p.ID)
	}
	if inStatement(&p.Posting, p.To) {
		l.payeePrevious = t.link(p.To, p.ID)
	}
	return l, nil
}

// inStatement reports whether an account's statement shows p. It shows whatever moved the account's
// money, and its holder's own requests that were declined.
func inStatement(p *bank.Posting, account bank.AccountID) bool {
	switch {
	case account == "" || account != p.Account && account != p.To:
		return false
	case p.Kind == bank.Open:
		return p.Answer.Approved()
	case p.Kind == bank.Advice || account == p.To:
		return p.Change != 0
	}
	return true
}

func (t *tip) link(account bank.AccountID, id bank.ID) (previous bank.ID) {
	previous, t.newest[account] = t.newest[account], id
	t.changed[account] = struct{}{}
	t.unpublished = append(t.unpublished, account)
	return previous
}

// writeCheckpoint brings the accounts table up to the end of the journal, if that is due.
func (s *Store) writeCheckpoint(*Batch) error {
	w, t := &s.writer, s.writer.tip
	at := t.ledger.Position()
	if at.Entries-t.checkpointed < checkpointPostings && len(t.changed) < checkpointAccounts {
		return nil
	}
	for _, id := range slices.Sorted(maps.Keys(t.changed)) {
		account, _ := t.ledger.Account(id)
		if err := w.accounts.add(string(id), appendAccount(nil, account, t.newest[id])); err != nil {
			return err
		}
	}
	if err := w.accounts.flush(); err != nil {
		return err
	}
	clear(t.changed)
	t.checkpointed = at.Entries
	_, err := w.checkpoint.Exec(appendCheckpoint(nil, at, t.settled))
	return err
}
