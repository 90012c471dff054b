// Package export turns a journal into plain tables, for sqlite3, a notebook or a spreadsheet. They hold no PIN material.
//
// The journal is read once, a posting at a time, so memory grows only with the number of accounts.
package export

import (
	"context"
	"fmt"
	"strings"
	"time"

	"calbank/bank"
	"calbank/internal/api"
)

// Books is what is exported.
type Books struct {
	// Journal passes every posting to each, in order.
	Journal func(ctx context.Context, each func(bank.Posting) error) error
	// NameOf returns the name of the ATM that stamped under an origin.
	NameOf func(origin int) string
}

// Table is one of the export's tables.
type Table struct {
	Name    string
	columns []column
}

type column struct{ name, sqlType string }

// row has a cell for each column: a string, an int64, or nil for what does not apply.
type row []any

const text, integer = "TEXT", "INTEGER"

var (
	journal = &Table{"journal", []column{
		{"position", "INTEGER PRIMARY KEY"}, {"tag", text}, {"stamp", integer}, {"time", text}, {"atm", text}, {"id", text},
		{"kind", text}, {"account", text}, {"payee", text}, {"amount_cents", integer},
		{"ref", text}, {"paid", integer}, {"repeat_of", text},
		{"status", text}, {"reason", text}, {"fee_cents", integer}, {"balance_cents", integer},
		{"change_cents", integer}, {"settlement", text}, {"late", integer}, {"key", text},
	}}
	accounts = &Table{"accounts", []column{
		{"id", "TEXT PRIMARY KEY"}, {"balance_cents", integer}, {"fees_cents", integer},
		{"overdraft_limit_cents", integer}, {"overdraft_fee_cents", integer},
	}}
	tables = []*Table{journal, accounts}
)

// TableNamed returns a table. Letter case does not matter.
func TableNamed(name string) (*Table, error) {
	for _, t := range tables {
		if strings.EqualFold(t.Name, strings.TrimSpace(name)) {
			return t, nil
		}
	}
	return nil, fmt.Errorf("no table is named %.40q (the tables are journal and accounts)", name)
}

// Summary counts the rows of an export.
type Summary struct{ Entries, Accounts int }

// rows passes the journal's rows to each, and then the accounts', which are the sum of exactly those.
func (b Books) rows(ctx context.Context, each func(*Table, row) error) (Summary, error) {
	ledger := bank.NewLedger(bank.Snapshot{})
	err := b.Journal(ctx, func(p bank.Posting) error {
		ledger.Apply(&p)
		_, exists := ledger.Account(p.Account)
		return each(journal, journalRow(&p, ledger.Position().Entries, b.NameOf(p.ID.Origin), exists))
	})
	if err != nil {
		return Summary{}, err
	}
	end := ledger.Snapshot()
	for _, a := range end.Accounts {
		terms := a.Terms
		cells := row{string(a.ID), int64(a.Balance), int64(a.Fees), int64(terms.OverdraftLimit), int64(terms.OverdraftFee)}
		if err := each(accounts, cells); err != nil {
			return Summary{}, err
		}
	}
	return Summary{int(end.Entries), len(end.Accounts)}, nil
}

func journalRow(p *bank.Posting, position uint64, atm string, accountExists bool) row {
	isAdvice := p.Kind == bank.Advice
	var ref, paid, repeatOf, status, fee, balance, key any
	if isAdvice {
		ref, paid = p.Debit().String(), flag(p.Told.Approved())
	} else {
		status = api.Outcome(p.Answer)
	}
	if p.IsRepeat() {
		repeatOf = p.RepeatOf.String()
	}
	if p.Kind.IsDebit() || isAdvice {
		fee = int64(p.Fee)
	}
	if accountExists {
		balance = int64(p.Answer.Balance)
	}
	if !p.LocalKey && !isAdvice {
		key = optional(p.Key.String())
	}
	stamped := time.Unix(0, int64(p.ID.Stamp)).UTC().Format(api.TimeLayout)
	return row{
		int64(position), p.Tag.String(), int64(p.ID.Stamp), stamped, atm, p.ID.String(),
		p.Kind.String(), string(p.Account), optional(string(p.To)), int64(p.Amount),
		ref, paid, repeatOf,
		status, optional(p.Answer.Reason.String()), fee, balance,
		int64(p.Change), optional(p.Settlement.String()), flag(p.Late()), key,
	}
}

func optional(text string) any {
	if text == "" {
		return nil
	}
	return text
}

func flag(on bool) int64 {
	if on {
		return 1
	}
	return 0
}
