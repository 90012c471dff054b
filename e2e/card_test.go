package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/e2e/internal/harness"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

// request is safe to repeat.
type request func(context.Context, *client.Client) (api.Receipt, error)

// randomRequest keeps balances near zero, where the rule has most to decide.
func randomRequest(r *rand.Rand, account bank.AccountID) request {
	amount, kind := 1+bank.Cents(r.Int64N(int64(60*dollar))), r.IntN(10)
	options := []client.Option{client.Key(fmt.Sprint(r.Uint64())), client.Wait(200 * time.Millisecond)}
	payee := account
	for payee == account {
		payee = pick[bank.AccountID](r, "1001", "1002", "1003", "9999")
	}
	return func(ctx context.Context, caller *client.Client) (api.Receipt, error) {
		switch {
		case kind < 3:
			return caller.Deposit(ctx, amount, options...)
		case kind < 7:
			return caller.Withdraw(ctx, amount, options...)
		case kind < 9:
			return caller.Transfer(ctx, payee, amount, options...)
		}
		return caller.Balance(ctx, options...)
	}
}

// card is an account at one ATM, signed in again whenever the ATM has forgotten it.
type card struct {
	url     string
	account bank.AccountID

	mu     sync.Mutex
	caller *client.Client
}

// insist repeats a request until it is answered or refused.
func (c *card) insist(ctx context.Context, send request) (api.Receipt, error) {
	var stale *client.Client
	for {
		var receipt api.Receipt
		caller, err := c.session(ctx, stale)
		if err == nil {
			receipt, err = send(ctx, caller)
			switch status := api.StatusOf(err); {
			case err == nil && receipt.Status != api.Pending:
				return receipt, nil
			case status == http.StatusUnauthorized:
				stale = caller
			case status != 0 && strings.Contains(err.Error(), atm.ErrInDoubt.Error()):
				// A busy machine can stall a disk for seconds, and the ATM then asks for a repeat.
			case status != 0:
				return receipt, err
			}
		}
		select {
		case <-ctx.Done():
			return receipt, fmt.Errorf("%w with the receipt at %+v and the error at %s", ctx.Err(), receipt, fmt.Sprint(err))
		case <-time.After(retryAfter):
		}
	}
}

func (c *card) session(ctx context.Context, stale *client.Client) (_ *client.Client, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.caller == nil || c.caller == stale {
		c.caller, err = client.New(c.url, "").Login(ctx, c.account, harness.PINs[c.account])
	}
	return c.caller, err
}
