package atmpage

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/internal/words"
	"calbank/web/internal/theme"
)

// receipt puts an operation into a customer's words.
type receipt struct {
	atm.Receipt
	At      time.Time // in the customer's zone
	Overdue bool      // pending past the patience setting
	Reprint bool      // looked up later, so the cash does not come out again

	OverdraftFee bank.Cents // the account's, whether or not this operation draws it
	Quorum       bool       // a majority of the ATMs is enough for a final answer
}

// standing says how far an answer can be relied on.
type standing struct {
	State theme.State
	Label string
	Words string
}

// undecided reports whether the receipt can still change. A balance is never settled afterwards.
func undecided(r atm.Receipt) bool {
	return r.Pending || !r.Final && r.Settlement == bank.Unsettled && r.Kind != bank.Query
}

func (r receipt) paysCash() bool {
	return r.Kind == bank.Withdrawal && !r.Pending && r.Answer.Approved() && !r.Reprint && r.Settlement != bank.ForcePosted
}

func (r receipt) noun() string {
	switch r.Kind {
	case bank.Withdrawal:
		return "Withdrawal"
	case bank.Deposit:
		return "Deposit"
	case bank.Transfer:
		return "Transfer"
	default:
		return "Balance check"
	}
}

func (r receipt) summary() string {
	switch r.Kind {
	case bank.Query:
		return r.noun()
	case bank.Transfer:
		return fmt.Sprintf("Transfer of %s to %s", r.Amount, r.To)
	default:
		return fmt.Sprintf("%s of %s", r.noun(), r.Amount)
	}
}

func (r receipt) status() string {
	switch {
	case r.Pending:
		return "no answer yet"
	case r.Kind == bank.Query:
		return r.Answer.Balance.String()
	case r.Answer.Approved():
		return "approved"
	default:
		return "declined"
	}
}

// headline, tone and icon take a nil receipt for one that the ATM does not know.
func (r *receipt) headline() string {
	switch {
	case r == nil:
		return "That receipt is not at this ATM"
	case r.Overdue:
		return "Sorry to keep you waiting"
	case r.Pending:
		return "Checking with the bank…"
	case !r.Answer.Approved():
		return r.noun() + " declined"
	case r.paysCash():
		return "Please take your " + r.Amount.String()
	case r.Kind == bank.Withdrawal:
		return r.Amount.String() + " paid out"
	case r.Kind == bank.Deposit:
		return r.Amount.String() + " deposited"
	case r.Kind == bank.Transfer:
		return fmt.Sprintf("%s sent to %s", r.Amount, r.To)
	default:
		return "Your balance is " + r.Answer.Balance.String()
	}
}

func (r *receipt) appearance() (theme.State, theme.Glyph) {
	switch {
	case r == nil:
		return theme.Stale, theme.Warning
	case r.Pending:
		return theme.Pending, theme.Clock
	case !r.Answer.Approved():
		return theme.Bad, theme.Cross
	case r.Settlement == bank.ForcePosted:
		return theme.Bad, theme.Warning
	default:
		return r.standing().State, theme.Check
	}
}

func (r *receipt) tone() string {
	state, _ := r.appearance()
	return "tone-" + string(state)
}

func (r *receipt) icon() theme.Glyph {
	_, glyph := r.appearance()
	return glyph
}

// detail is the reason for a decline.
func (r receipt) detail() string {
	switch r.Answer.Reason {
	case bank.InsufficientFunds:
		return fmt.Sprintf("Insufficient funds for %s.", r.Amount)
	case bank.StandInLimit:
		return fmt.Sprintf("%s would pass the stand-in limit: the most that this ATM pays on its own.", r.Amount)
	case bank.UnknownAccount:
		if r.Kind == bank.Transfer {
			return fmt.Sprintf("This ATM knows no account %s.", r.To)
		}
		return "This ATM does not know your account."
	case bank.BalanceLimit:
		return "The account cannot hold any more."
	default:
		return ""
	}
}

func (r receipt) standing() standing {
	switch {
	case r.Pending:
		return standing{theme.Pending, "Pending", "There is no answer yet."}
	case r.Final:
		return r.unchanging("Final", r.heardFrom()+" first, so this answer will not change.")
	case r.Kind == bank.Query:
		return standing{theme.Provisional, "Provisional", "This may leave out what has just happened at other ATMs."}
	case r.Settlement == bank.Confirmed:
		return r.unchanging("Confirmed", "The books have caught up, and they agree with this answer.")
	case r.Settlement == bank.ForcePosted:
		return standing{theme.Bad, "Force-posted", fmt.Sprintf(
			"The money had already been spent elsewhere. This ATM had paid, so the %s was taken from your account anyway.%s", r.Amount, r.feeWords())}
	case r.Settlement == bank.ChargedElsewhere:
		return standing{theme.Bad, "Charged elsewhere", fmt.Sprintf(
			"This ATM declined, but another had approved the same request. The %s was taken from your account once.", r.Amount)}
	case r.Settlement == bank.Reversed:
		return standing{theme.Stale, "Reversed", fmt.Sprintf(
			"The full books would have allowed it, but you were not paid. The %s stays in your account, with no fee.", r.Amount)}
	case r.Kind != bank.Deposit && r.Answer.Approved() && r.OverdraftFee > 0:
		return standing{theme.Provisional, "Provisional", fmt.Sprintf(
			"This ATM paid without waiting for the others. If that overdraws your account, a fee of %s will follow.", r.OverdraftFee)}
	default:
		return standing{theme.Provisional, "Provisional", "This ATM answered without waiting for the others. This receipt will update once it hears from them."}
	}
}

// unchanging keeps the green tick for what was approved.
func (r receipt) unchanging(label, text string) standing {
	if !r.Answer.Approved() {
		return standing{theme.Bad, label + " decline", text}
	}
	return standing{theme.Final, label, text + r.feeWords()}
}

func (r receipt) heardFrom() string {
	if r.Quorum {
		return "A majority of the ATMs agreed"
	}
	return "Every ATM was heard from"
}

// storedOn is how many machines would have to be lost for the operation to be, or "" if it is never stored.
func (r receipt) storedOn() string {
	if r.Copies == 0 {
		return ""
	}
	return words.Count(r.Copies, "disk", "disks")
}

func (r receipt) feeWords() string {
	if r.Fee <= 0 {
		return ""
	}
	return fmt.Sprintf(" An overdraft fee of %s was charged.", r.Fee)
}

func (r receipt) apology() string {
	if r.Kind == bank.Query {
		return "Your balance will appear here as soon as the bank is sure of it."
	}
	return "Your request stands, so please do not repeat it. The answer will appear here, even after a reload."
}

// announcement is for screen readers. It leaves out the timer, so it changes only when there is news.
func (r receipt) announcement() string {
	parts := []string{strings.TrimSuffix(r.headline(), "…") + "."}
	switch {
	case r.Overdue:
		parts = append(parts, theme.Sentence(r.Why), r.apology())
	case !r.Pending:
		standing := r.standing()
		parts = append(parts, r.detail(), standing.Label+".", standing.Words)
	}
	return strings.Join(parts, " ")
}

func (r receipt) whyWait(mode config.Mode) string {
	if r.Why != "" {
		return theme.Sentence(r.Why)
	}
	if mode == config.AvailabilityFirst {
		return "This ATM waits a moment for news from the others, then answers on its own."
	}
	return "This ATM answers only once it knows what the others have done."
}

// nodeNames lists nodes briefly enough for a small screen, and explains the one that is no ATM.
func nodeNames(nodes []string) []string {
	const most = 6
	names := slices.Clone(nodes)
	if at := slices.Index(names, config.RTIName); at >= 0 {
		names[at] += " (coordinator)"
	}
	if len(names) > most {
		names = append(names[:most-1], fmt.Sprintf("%d more", len(nodes)-most+1))
	}
	return names
}
