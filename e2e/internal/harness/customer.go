package harness

import (
	"fmt"
	"testing"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

// Customer is signed in at one ATM. Requests wait for their answers, unless an option says otherwise.
type Customer struct {
	t testing.TB
	// API returns errors instead of failing the test, and does not wait unless told to.
	API *client.Client
}

// SignIn signs in to one of the demo accounts.
func (b *Bank) SignIn(atm string, account bank.AccountID) Customer {
	b.t.Helper()
	caller, err := client.New(b.URL(atm), "").Login(b.t.Context(), account, PINs[account])
	Check(b.t, err)
	return Customer{b.t, caller}
}

// Balance asks for the balance.
func (c Customer) Balance(options ...client.Option) api.Receipt {
	c.t.Helper()
	return c.must(c.API.Balance(c.t.Context(), patient(options)...))
}

// Deposit pays money in.
func (c Customer) Deposit(amount bank.Cents, options ...client.Option) api.Receipt {
	c.t.Helper()
	return c.must(c.API.Deposit(c.t.Context(), amount, patient(options)...))
}

// Withdraw takes money out.
func (c Customer) Withdraw(amount bank.Cents, options ...client.Option) api.Receipt {
	c.t.Helper()
	return c.must(c.API.Withdraw(c.t.Context(), amount, patient(options)...))
}

// Transfer pays another account.
func (c Customer) Transfer(to bank.AccountID, amount bank.Cents, options ...client.Option) api.Receipt {
	c.t.Helper()
	return c.must(c.API.Transfer(c.t.Context(), to, amount, patient(options)...))
}

// Receipt returns an operation's receipt as it now stands.
func (c Customer) Receipt(of api.Receipt, options ...client.Option) api.Receipt {
	c.t.Helper()
	return c.must(c.API.Operation(c.t.Context(), of.ID, patient(options)...))
}

// Settled waits until a provisional receipt has its settlement.
func (c Customer) Settled(of api.Receipt) api.Receipt {
	c.t.Helper()
	Await(c.t, "the receipt has a settlement", func() error {
		if of = c.Receipt(of); of.Settlement == "" {
			return fmt.Errorf("%+v", of)
		}
		return nil
	})
	return of
}

func (c Customer) must(r api.Receipt, err error) api.Receipt {
	c.t.Helper()
	Check(c.t, err)
	return r
}

func patient(options []client.Option) []client.Option {
	return append([]client.Option{client.Wait(Patience)}, options...)
}
