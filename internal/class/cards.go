package class

import (
	"context"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/internal/panel/cluster"
)

// MaxCards is how many cards a bank gives out.
const MaxCards = 500

const (
	// maxPerAddress keeps one student from taking every card, yet lets a lecture hall join from behind one router.
	maxPerAddress = MaxCards / 2
	// The cards are numbered from firstCard up, within as many numbers as this.
	firstCard, cardNumbers = 500001, 2 * MaxCards
	maxOpening             = 16 // accounts at once

	openingBalance bank.Cents = 100_00
	overdraftFee   bank.Cents = 30_00
)

var errSplit = api.Errorf(http.StatusServiceUnavailable,
	"a new card needs a final answer, and just now the bank is split or too slow to give one")

// cards are the numbers that one bank has given out. They are under the Room's lock.
type cards struct {
	bank      string
	counted   bool  // those that were given out before the panel started
	next      int   // the first unused number, from 0
	spare     []int // numbers whose accounts may have been opened, but which nobody has got
	given     int   // or being opened
	byAddress map[string]int
}

func accountOf(number int) bank.AccountID { return bank.AccountID(strconv.Itoa(firstCard + number)) }

// Cards returns how many cards are out.
func (r *Room) Cards() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.present().given
}

// Join opens an account with $100 for a student with the code, who asks from an IP address.
func (r *Room) Join(ctx context.Context, code, address string) (api.ClassCard, error) {
	if !r.options.Keys.IsCode(code) {
		return api.ClassCard{}, errWrongCode
	}
	select {
	case r.opening <- struct{}{}:
		defer func() { <-r.opening }()
	case <-ctx.Done():
		return api.ClassCard{}, ctx.Err()
	}
	c, err := r.count(ctx)
	if err != nil {
		return api.ClassCard{}, err
	}
	for {
		number, spare, err := r.reserve(c, address)
		if err != nil {
			return api.ClassCard{}, err
		}
		card := api.ClassCard{Account: accountOf(number), Bank: c.bank}
		card.PIN = r.options.Keys.PIN(c.bank, card.Account)
		unreachable, err := r.open(ctx, card)
		exists := api.StatusOf(err) == http.StatusConflict
		if err == nil || exists && spare {
			card.URL = r.chooseATM(number, unreachable)
			return card, nil
		}
		// An account that exists under an unused number is the operator's, so its number is skipped.
		r.release(c, address, number, !exists)
		if !exists {
			return api.ClassCard{}, err
		}
	}
}

// count finds the cards of a bank that has resumed, so that none is given out twice.
func (r *Room) count(ctx context.Context) (*cards, error) {
	r.mu.Lock()
	c := r.present()
	counted := c.counted
	r.mu.Unlock()
	if counted {
		return c, nil
	}
	accounts, err := r.options.Nodes.Accounts(ctx)
	if err != nil {
		return nil, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if c.counted {
		return c, nil
	}
	c.counted = true
	for slices.ContainsFunc(accounts, func(a api.Account) bool { return a.ID == accountOf(c.next) }) {
		c.next++
		c.given++
	}
	return c, nil
}

func (r *Room) reserve(c *cards, address string) (number int, spare bool, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	ip, _ := netip.ParseAddr(address)
	switch {
	case c.given >= MaxCards || len(c.spare) == 0 && c.next >= cardNumbers:
		return 0, false, api.Errorf(http.StatusConflict, "the class has its limit of %d cards; Start over makes room", MaxCards)
	case c.byAddress[address] >= maxPerAddress && !ip.IsLoopback():
		return 0, false, api.Errorf(http.StatusConflict, "your address has its limit of %d cards", maxPerAddress)
	}
	c.given++
	c.byAddress[address]++
	if len(c.spare) > 0 {
		number, c.spare = c.spare[0], c.spare[1:]
		return number, true, nil
	}
	c.next++
	return c.next - 1, false, nil
}

func (r *Room) release(c *cards, address string, number int, spare bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	c.given--
	c.byAddress[address]--
	if spare {
		c.spare = append(c.spare, number)
	}
}

// open returns the ATMs at which the card may not work yet. It asks for nothing while no ATM settles,
// since every repeat of a waiting phone would add an entry to the journal.
func (r *Room) open(ctx context.Context, card api.ClassCard) (unreachable []string, err error) {
	view := r.options.Nodes.Peek()
	wait := cluster.OpenWait + view.Settings.Tolerance.Duration()
	settles := func(atm cluster.NodeView) bool { return atm.Up && atm.Status.Lag.Duration() < wait }
	if !slices.ContainsFunc(view.ATMs, settles) {
		return nil, errSplit
	}
	account := api.NewAccount{ID: card.Account, PIN: card.PIN, Amount: openingBalance, OverdraftFee: overdraftFee}
	opened, err := r.options.Nodes.OpenAccount(ctx, account, min(wait, time.Minute))
	switch {
	case err == nil && opened.Status != api.Approved:
		err = errSplit
	case card.Bank != r.options.Bank():
		err = api.Errorf(http.StatusServiceUnavailable, "the bank has just started over: ask again")
	}
	return opened.Unreachable, err
}

// chooseATM spreads the cards evenly over the ATMs that can serve them.
func (r *Room) chooseATM(number int, unreachable []string) string {
	all := r.atms()
	serving := slices.DeleteFunc(slices.Clone(all), func(atm api.ClassATM) bool {
		return !atm.Up || slices.Contains(unreachable, atm.Name)
	})
	if len(serving) == 0 {
		serving = all
	}
	return serving[number%len(serving)].URL
}
