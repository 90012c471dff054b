// Package statements reads an account's statement as its holder lived it.
//
// The journal has a debit with the rule's verdict, and later the advice of what the ATM told the customer.
// Where the two differ, a statement gives the debit what was told. Its sums stay the journal's, so it adds up.
package statements

import (
	"context"
	"maps"
	"sync"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
)

const (
	// maxRemembered bounds the accounts whose corrections are kept from one page to the next.
	maxRemembered = 64
	// maxAsked bounds the receipts that are looked up for one page.
	maxAsked  = 16
	walkLines = 500
)

// Node is what a Reader uses of an *atm.Node.
type Node interface {
	Balance(account bank.AccountID) (atm.Balance, bool)
	Statement(ctx context.Context, account bank.AccountID, before bank.ID, limit int) ([]bank.Posting, error)
	Receipt(ctx context.Context, account bank.AccountID, id bank.ID, wait time.Duration) (atm.Receipt, error)
}

// Line is a posting, with what the account's holder was told of it.
type Line struct {
	bank.Posting
	// Heard is why the request was declined, or NoReason. On an advice it is about the advice's debit.
	Heard bank.Reason
	// Correction is the force post or reversal that made the books follow, on the advice and on its debit.
	Correction bank.Settlement
}

// Overruled reports whether the line is a debit whose customer heard the opposite of the rule's verdict.
func (l Line) Overruled() bool {
	return l.Kind.IsDebit() && (l.Heard == bank.NoReason) != l.Answer.Approved()
}

// Reader reads one ATM's statements. It is safe for concurrent use.
type Reader struct {
	node Node

	mu         sync.Mutex
	remembered map[bank.AccountID]history
}

// history is an account's corrections, up to a line of its statement. It never changes once it is remembered.
type history struct {
	through     bank.ID
	corrections corrections
}

// NewReader returns the reader of a node's statements.
func NewReader(node Node) *Reader {
	return &Reader{node: node, remembered: map[bank.AccountID]history{}}
}

// Page returns up to limit lines, newest first, and where the next page starts. The zero ID is both the start
// of the first page and the end of the last.
func (r *Reader) Page(ctx context.Context, account bank.AccountID, before bank.ID, limit int) ([]Line, bank.ID, error) {
	var next bank.ID
	postings, err := r.node.Statement(ctx, account, before, limit+1)
	if err != nil {
		return nil, next, err
	}
	if len(postings) > limit {
		postings, next = postings[:limit], postings[limit-1].ID
	}
	found := corrections{}
	if before == (bank.ID{}) {
		// An advice is newer than its debit, so the first page has all that concern it.
		found.add(postings, account)
		r.addUnsettled(ctx, found, postings, account)
	} else if found, err = r.allCorrections(ctx, account); err != nil {
		return nil, next, err
	}
	lines := make([]Line, len(postings))
	for i, p := range postings {
		lines[i] = found.line(p, account)
	}
	return lines, next, nil
}

// addUnsettled adds what this ATM told its latest customers, since a debit can settle before its advice.
func (r *Reader) addUnsettled(ctx context.Context, found corrections, postings []bank.Posting, account bank.AccountID) {
	asked := 0
	for _, p := range postings {
		if _, corrected := found[operationOf(p)]; corrected || !p.Kind.IsDebit() || p.Account != account {
			continue
		}
		if asked++; asked > maxAsked {
			return
		}
		receipt, err := r.node.Receipt(ctx, account, p.ID, 0) // Another ATM's debit has none here.
		if err == nil && !receipt.Pending && !receipt.Final && receipt.Settlement == bank.Unsettled {
			found[operationOf(p)] = correction{told: receipt.Answer.Reason}
		}
	}
}

// allCorrections reads only the lines that are new since the last call, so that paging takes linear time.
func (r *Reader) allCorrections(ctx context.Context, account bank.AccountID) (corrections, error) {
	if balance, _ := r.node.Balance(account); balance.ForcePosts+balance.Reversals == 0 {
		return nil, nil
	}
	r.mu.Lock()
	old := r.remembered[account]
	r.mu.Unlock()
	fresh, err := r.readSince(ctx, account, old.through)
	if err != nil {
		return nil, err
	}
	all := old.corrections
	if len(fresh.corrections) > 0 {
		all = corrections{}
		maps.Copy(all, old.corrections)
		maps.Copy(all, fresh.corrections)
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.remembered) >= maxRemembered {
		clear(r.remembered)
	}
	r.remembered[account] = history{fresh.through, all}
	return all, nil
}

// readSince returns the corrections among the lines that are newer than one.
func (r *Reader) readSince(ctx context.Context, account bank.AccountID, line bank.ID) (history, error) {
	h := history{corrections: corrections{}}
	for before, limit := (bank.ID{}), 1; ; limit = min(8*limit, walkLines) {
		postings, err := r.node.Statement(ctx, account, before, limit)
		if err != nil || len(postings) == 0 {
			return h, err
		}
		if before == (bank.ID{}) {
			h.through = postings[0].ID
		}
		for i, p := range postings {
			if p.ID == line {
				h.corrections.add(postings[:i], account)
				return h, nil
			}
		}
		h.corrections.add(postings, account)
		before = postings[len(postings)-1].ID
	}
}
