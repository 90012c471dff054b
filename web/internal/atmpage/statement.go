package atmpage

import (
	"cmp"
	"context"
	"strings"

	"calbank/bank"
	"calbank/web/internal/atmapi"
	"calbank/web/internal/statements"
)

const statementLines = 20 // a page

// statement is one page of an account's settled entries, newest first.
type statement struct {
	Before string // where this page starts, or "" for the newest
	Older  string // where the next one does, or "" for none
	Lines  []line
	Failed bool
}

type line struct {
	Title, Detail        string
	Late                 string // why it stands after entries that were made later, if it does
	Change, Fee, Balance bank.Cents
}

// key names the page as the browser asked for it.
func (s *statement) key() string {
	if s == nil {
		return ""
	}
	return cmp.Or(s.Before, newest)
}

func (w *viewer) statement(ctx context.Context, account bank.AccountID) *statement {
	s := &statement{}
	if w.subscription.before != (bank.ID{}) {
		s.Before = w.subscription.before.String()
	}
	lines, older, err := w.statements.Page(ctx, account, w.subscription.before, statementLines)
	s.Failed = err != nil
	if older != (bank.ID{}) {
		s.Older = older.String()
	}
	nameOf := atmapi.OriginNames(w.Node)
	for _, p := range lines {
		l := line{Title: title(p, account), Detail: w.clock(p.ID.Stamp).Format("2 Jan 15:04:05") + " · " + nameOf(p.ID.Origin)}
		l.Change, l.Fee, l.Balance = p.Effect(account)
		if note := correctionNote(p); note != "" {
			l.Detail += " · " + note
		}
		if p.Late() {
			l.Late = "Booked late: that ATM was out of touch."
		}
		s.Lines = append(s.Lines, l)
	}
	return s
}

// correctionNote explains a line whose sums are not what its title would lead the customer to expect.
func correctionNote(p statements.Line) string {
	switch {
	case p.Settlement == bank.ForcePosted:
		return "had paid before the books declined"
	case p.Settlement == bank.Reversed:
		return "had declined before the books approved"
	case !p.Overruled():
		return ""
	case p.Heard == bank.NoReason:
		return "charged in a later line"
	}
	return "not paid out; given back in a later line"
}

// title names a posting as one of its accounts sees it. One that moved nothing names its amount.
func title(p statements.Line, account bank.AccountID) string {
	var what string
	switch {
	case p.Kind == bank.Open:
		what = "opening balance"
	case p.Kind == bank.Deposit:
		what = "deposit"
	case p.To == account:
		what = "transfer from " + string(p.Account)
	case p.To != "":
		what = "transfer to " + string(p.To)
	default:
		what = "withdrawal"
	}
	switch {
	case p.Settlement == bank.ForcePosted:
		return "Force-posted " + what
	case p.Settlement == bank.Reversed:
		return "Reversed " + what
	case p.Heard != bank.NoReason:
		return "Declined: " + p.Amount.String() + " " + what
	case p.Overruled():
		return "Paid: " + p.Amount.String() + " " + what
	default:
		return strings.ToUpper(what[:1]) + what[1:]
	}
}

func signed(c bank.Cents) string {
	switch {
	case c > 0:
		return "+" + c.String()
	case c < 0:
		return c.String()
	default:
		return "—"
	}
}
