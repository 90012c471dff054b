package drive

import (
	"context"
	"fmt"
	"sync/atomic"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

const (
	firstAccount = 900000 // clear of the demo's
	pin          = "2468"
	overdraftFee = 30_00
)

// Account is an account from Open.
type Account struct {
	id       bank.AccountID
	paid     atomic.Int64
	sessions map[string]*client.Client // by ATM, since signing in is slow by design
}

// Paid returns the cash that the account's customers have been given.
func (a *Account) Paid() bank.Cents { return bank.Cents(a.paid.Load()) }

// Open opens n accounts with a balance and no overdraft limit, and waits until every ATM has them.
func (b *Bank) Open(ctx context.Context, n int, balance bank.Cents) ([]*Account, error) {
	var opened []*Account
	for range n {
		a := &Account{id: bank.AccountID(fmt.Sprint(firstAccount + len(b.accounts))), sessions: map[string]*client.Client{}}
		request := api.NewAccount{ID: a.id, PIN: pin, Amount: balance, OverdraftFee: overdraftFee}
		if _, err := b.Panel.OpenAccount(ctx, request); err != nil {
			return nil, fmt.Errorf("opening account %s: %w", a.id, err)
		}
		b.accounts, opened = append(b.accounts, a), append(opened, a)
	}
	return opened, b.AwaitSettled(ctx)
}

func (b *Bank) signIn(ctx context.Context, atm string, a *Account) (_ *client.Client, err error) {
	if a.sessions[atm] == nil {
		if a.sessions[atm], err = client.New(b.URLs[atm], "").Login(ctx, a.id, pin); err != nil {
			return nil, fmt.Errorf("signing in at %s: %w", atm, err)
		}
	}
	return a.sessions[atm], nil
}

// Customer signs in someone who withdraws amount from an account at an ATM, over HTTP.
func (b *Bank) Customer(ctx context.Context, atm string, account *Account, amount bank.Cents) (*Customer, error) {
	session, err := b.signIn(ctx, atm, account)
	if err != nil {
		return nil, err
	}
	return overHTTP(session, amount, &account.paid), nil
}

// Crowd is customers who each withdraw a cent at a time.
type Crowd struct {
	// Clients take the ATMs in turn: client k is at ATM k modulo their number.
	Clients []Client
	// Provisional and Declined count such answers.
	Provisional, Declined atomic.Int64
}

// Transport is how a crowd reaches the ATMs.
type Transport string

// The transports.
const (
	HTTP   Transport = "http"   // a connection for each customer
	Socket Transport = "socket" // one WebSocket for each ATM
)

// Gather connects n customers, spread evenly over these ATMs and accounts, until ctx ends.
func (b *Bank) Gather(ctx context.Context, over Transport, atms []string, accounts []*Account, n int) (*Crowd, error) {
	c, gateways := &Crowd{}, map[string]*gateway{}
	for k := range n {
		// Neighbours share an account, so that it is used at several ATMs at once.
		atm, account := atms[k%len(atms)], accounts[k*len(accounts)/n]
		session, err := b.signIn(ctx, atm, account)
		if err != nil {
			return nil, err
		}
		customer := overHTTP(session, 1, &account.paid)
		if over == Socket {
			if gateways[atm] == nil {
				if gateways[atm], err = dialGateway(ctx, session); err != nil {
					return nil, err
				}
			}
			customer = gateways[atm].customer(session, 1, &account.paid)
		}
		c.Clients = append(c.Clients, func() error { return c.count(customer.Withdraw(ctx)) })
	}
	return c, nil
}

func (c *Crowd) count(answer Answer, err error) error {
	if err == nil && !answer.Final {
		c.Provisional.Add(1)
	}
	if err == nil && !answer.Approved() {
		c.Declined.Add(1)
	}
	return err
}
