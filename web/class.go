package web

import (
	"slices"

	"calbank/bank"
	"calbank/internal/class"
)

// Class opens a demo's pages to a room of students. The panel and every ATM must be given the same.
type Class struct {
	class.Reach
	// Bank returns the bank's id, which the cards' PINs depend on. It changes when the bank starts over.
	Bank func() string
}

// widen lets a site answer under the class's host.
func (c *Class) widen(access Access) Access {
	if c != nil {
		access.Hosts = append(slices.Clip(access.Hosts), c.Host)
	}
	return access
}

// unlockable recognises the PINs that a student must not be able to lock: those of the other students,
// which are too long to guess, and those of the demo's cards, which are public.
func (c *Class) unlockable(operatorToken string, cards []Card) func(bank.AccountID, string) bool {
	if c == nil {
		return nil
	}
	keys := class.Keys{OperatorToken: operatorToken}
	return func(account bank.AccountID, pin string) bool {
		return keys.IsPIN(c.Bank(), account, pin) ||
			slices.ContainsFunc(cards, func(card Card) bool { return card.Account == account && card.PIN == pin })
	}
}
