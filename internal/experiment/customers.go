package experiment

import (
	"errors"
	"math/rand/v2"
	"strings"
	"time"

	"calbank/bank"
)

// minRate is one customer in about a quarter of an hour.
const minRate = 0.001

// Kind is a kind of request, as a file spells it.
type Kind bank.Kind

var kinds = []bank.Kind{bank.Query, bank.Deposit, bank.Withdrawal, bank.Transfer}

// UnmarshalText reads one of the kinds that a customer can ask for.
func (k *Kind) UnmarshalText(text []byte) error {
	var known []string
	for _, kind := range kinds {
		if strings.EqualFold(kind.String(), string(text)) {
			*k = Kind(kind)
			return nil
		}
		known = append(known, kind.String())
	}
	return notAmong("kind", string(text), known)
}

// Customers is a crowd that comes to random ATMs, with random accounts.
type Customers struct {
	PerSecond float64          `yaml:"per_second"`
	Mix       Mix              `yaml:"mix"`
	Accounts  []bank.AccountID `yaml:"accounts"` // by default, all of the file's
}

// Mix gives each kind of request its share of a crowd.
type Mix struct {
	Balance    int16 `yaml:"balance"`
	Deposit    int16 `yaml:"deposit"`
	Withdrawal int16 `yaml:"withdrawal"`
	Transfer   int16 `yaml:"transfer"`
}

// UsualMix takes out a little more than it pays in, so that accounts come to hover near empty.
var UsualMix = Mix{Balance: 15, Deposit: 35, Withdrawal: 40, Transfer: 10}

func (m Mix) check() error {
	if m == (Mix{}) || min(m.Balance, m.Deposit, m.Withdrawal, m.Transfer) < 0 {
		return errors.New("want shares of 0 or more, and not all 0, such as {withdrawal: 3, balance: 1}")
	}
	return nil
}

// Draw returns one customer's request, of $20, $40, $60 or $80. With one account, a transfer is a withdrawal.
func (m Mix) Draw(random *rand.Rand, atms []string, accounts []bank.AccountID) Request {
	own := random.IntN(len(accounts))
	r := Request{ATM: atms[random.IntN(len(atms))], Account: accounts[own], Amount: bank.Cents(1+random.IntN(4)) * 20_00}
	balance, deposit, withdrawal, transfer := int(m.Balance), int(m.Deposit), int(m.Withdrawal), int(m.Transfer)
	switch dice := random.IntN(balance + deposit + withdrawal + transfer); {
	case dice < balance:
		r.Kind, r.Amount = Kind(bank.Query), 0
	case dice < balance+deposit:
		r.Kind = Kind(bank.Deposit)
	case dice < balance+deposit+withdrawal || len(accounts) == 1:
		r.Kind = Kind(bank.Withdrawal)
	default:
		r.Kind, r.To = Kind(bank.Transfer), accounts[(own+1+random.IntN(len(accounts)-1))%len(accounts)]
	}
	return r
}

// arrivals cuts time into equal slots, and has one customer come at a random moment of each. So the rate is
// exact, and the arithmetic is in whole numbers, which every machine does alike.
type arrivals struct {
	random *rand.Rand
	slot   time.Duration // 0 while nobody comes
	end    time.Duration // of the slot that next is in
	next   time.Duration
}

func (a *arrivals) setRate(now time.Duration, perSecond float64) {
	a.slot, a.end = 0, now
	if perSecond > 0 {
		a.slot = time.Duration(float64(time.Second) / perSecond)
		a.advance()
	}
}

func (a *arrivals) advance() {
	a.next = a.end + time.Duration(a.random.Int64N(int64(a.slot)))
	a.end += a.slot
}

func (a *arrivals) dueBefore(t time.Duration) bool { return a.slot > 0 && a.next < t }
