package atmpage

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/web/internal/page"
	"calbank/web/internal/statements"
	"calbank/web/internal/theme"
)

// staleAfter is how far the settled ledger may trail the clock before its balances count as stale.
const staleAfter = 2 * time.Second

// view is all that the templates show.
type view struct {
	Name    string
	Mode    config.Mode
	Warning string // why service is limited, or ""
	Cards   []page.Card

	Account   bank.AccountID // "" when nobody is signed in
	Opening   string         // tells the account from one of the same number in another bank
	Balance   balance
	Receipts  []receipt
	ShownID   string   // the receipt that the browser asked to see
	Shown     *receipt // nil if there is none, or the account has no such operation
	Unseen    unseen
	Statement *statement
}

func (v view) undecided() int {
	count := 0
	for _, r := range v.Receipts {
		if undecided(r.Receipt) {
			count++
		}
	}
	return count
}

func (v view) waiting() bool {
	return slices.ContainsFunc(v.Receipts, func(r receipt) bool { return r.Pending })
}

func (v view) printed() bool { return v.Shown != nil && !v.Shown.Pending }

func (v view) payees() []bank.AccountID {
	var others []bank.AccountID
	for _, card := range v.Cards {
		if card.Account != v.Account {
			others = append(others, card.Account)
		}
	}
	return others
}

// balance is the pushed balance, with how far it can be trusted.
type balance struct {
	Amount bank.Cents
	State  theme.State
	Label  string
	Note   string
}

func describeBalance(b atm.Balance, settledAgo time.Duration) balance {
	switch {
	case b.Unsettled > 0:
		return balance{b.Provisional, theme.Provisional, "Provisional", fmt.Sprintf("Settled so far: %s", b.Balance)}
	case settledAgo > staleAfter:
		return balance{b.Balance, theme.Stale, "Stale", fmt.Sprintf("Last settled %s ago", settledAgo.Truncate(time.Second))}
	default:
		return balance{b.Balance, theme.Final, "Settled", "Up to date"}
	}
}

func warning(status atm.Status) string {
	switch {
	case status.NotReady == "":
		return ""
	case len(status.WaitingFor) > 0 && !status.Rebuilding:
		return "this ATM is out of touch with " + strings.Join(nodeNames(status.WaitingFor), ", ")
	default:
		return status.NotReady
	}
}

// viewer builds the views of one browser.
type viewer struct {
	page.ATM
	subscription subscription
	statements   *statements.Reader
	// Receipts that can no longer change are not asked for again.
	decided map[bank.ID]atm.Receipt
}

func newViewer(deps page.ATM, wanted subscription) *viewer {
	return &viewer{ATM: deps, subscription: wanted, statements: statements.NewReader(deps.Node), decided: map[bank.ID]atm.Receipt{}}
}

func (w *viewer) subscribe(wanted subscription) {
	w.subscription = wanted
	maps.DeleteFunc(w.decided, func(id bank.ID, _ atm.Receipt) bool { return !slices.Contains(wanted.receipts, id) })
}

func (w *viewer) view(ctx context.Context, account bank.AccountID) (view, error) {
	status := w.Node.Status()
	v := view{Name: w.Node.Name(), Mode: status.Settings.Mode, Warning: warning(status), Cards: w.Cards}
	current, known := w.Node.Balance(account)
	if !known {
		return v, nil
	}
	v.Account, v.Opening = account, opening(account, current.Terms)
	v.Balance = describeBalance(current, status.Lag.Duration())
	if w.subscription.statement {
		v.Statement = w.statement(ctx, account)
	}
	if w.subscription.shown != (bank.ID{}) {
		v.ShownID = w.subscription.shown.String()
	}
	for _, id := range w.subscription.receipts {
		found, err := w.receipt(ctx, account, id)
		isUnseen := slices.Contains(w.subscription.unseen, id)
		if isUnseen && errors.Is(err, atm.ErrNotFound) && status.NotReady == "" {
			v.Unseen.lost = append(v.Unseen.lost, id)
		}
		if errors.Is(err, atm.ErrNotFound) || err != nil && status.NotReady != "" {
			continue // the warning says why an ATM that is not ready cannot show it
		} else if err != nil {
			return v, err
		}
		r := receipt{Receipt: found, At: w.clock(id.Stamp), Reprint: w.subscription.reprint, OverdraftFee: current.Terms.OverdraftFee}
		r.Quorum = status.Epoch != nil && (status.Epoch.Quorum || len(status.Epoch.Active) < len(status.Epoch.Members))
		r.Overdue = r.Pending && r.Waited >= status.Settings.Patience.Duration()
		v.Receipts = append(v.Receipts, r)
		if isUnseen {
			v.Unseen.receipts = append(v.Unseen.receipts, r)
		}
		if id == w.subscription.shown {
			v.Shown = &r
		}
	}
	return v, nil
}

// opening digests the PIN's hash, whose salt is new each time that an account is opened. So it outlasts the
// replacement of an ATM, as receipts and idempotency keys do, and not the bank.
func opening(account bank.AccountID, terms bank.Terms) string {
	digest := sha256.Sum256([]byte(terms.PINHash))
	return fmt.Sprintf("%s-%x", account, digest[:6])
}

func (w *viewer) receipt(ctx context.Context, account bank.AccountID, id bank.ID) (atm.Receipt, error) {
	if r, ok := w.decided[id]; ok {
		return r, nil
	}
	r, err := w.Node.Receipt(ctx, account, id, 0)
	if err == nil && !undecided(r) {
		w.decided[id] = r
	}
	return r, err
}

func (w *viewer) clock(stamp bank.Stamp) time.Time {
	return time.Unix(0, int64(stamp)).In(w.subscription.zone)
}
