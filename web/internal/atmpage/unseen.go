package atmpage

import (
	"fmt"
	"slices"
	"strings"

	"calbank/bank"
)

// unseen are a visit's requests that move money, and whose answers the customer has yet to see. None can be
// cancelled, so the page warns before another, and shows each answer in its turn.
type unseen struct {
	receipts []receipt // newest first
	lost     []bank.ID // those that the ATM does not know, which is an answer too
}

func (u unseen) pending() unseen {
	return unseen{receipts: slices.DeleteFunc(slices.Clone(u.receipts), func(r receipt) bool { return !r.Pending })}
}

// answeredIDs lists those that have something to show, oldest first.
func (u unseen) answeredIDs() string {
	var ids []string
	for _, r := range slices.Backward(u.receipts) {
		if !r.Pending {
			ids = append(ids, r.ID.String())
		}
	}
	for _, id := range u.lost {
		ids = append(ids, id.String())
	}
	return strings.Join(ids, " ")
}

// warnsOf lists the kinds of request that the customer may mistake for a repeat of one of these.
func (u unseen) warnsOf() string {
	switch {
	case slices.ContainsFunc(u.receipts, func(r receipt) bool { return r.Kind == bank.Deposit }):
		return "withdrawal transfer deposit"
	case len(u.receipts) > 0:
		return "withdrawal transfer"
	default:
		return ""
	}
}

// standing says that they stand, or is "" if there are none.
func (u unseen) standing() string {
	switch len(u.receipts) {
	case 0:
		return ""
	case 1:
		summary := u.receipts[0].summary()
		return fmt.Sprintf("Your %s%s cannot be cancelled.", strings.ToLower(summary[:1]), summary[1:])
	default:
		return fmt.Sprintf("Your %d requests cannot be cancelled.", len(u.receipts))
	}
}

// after labels the button that leaves an answer, by what follows it.
func (u unseen) after(shownID string) string {
	for _, r := range slices.Backward(u.receipts) {
		switch {
		case r.Pending || r.ID.String() == shownID:
		case r.Kind == bank.Withdrawal && r.Answer.Approved():
			return "Next: " + r.Amount.String()
		default:
			return "Next answer"
		}
	}
	return "Done"
}
