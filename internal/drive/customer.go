package drive

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

// longestWait is the most that the API lets a request wait, so that the answer is timed and not
// the notice that it is pending.
const longestWait = 60 * time.Second

// ErrRefused means that an ATM turned a request away before it stamped it, so it had no effect.
var ErrRefused = errors.New("refused")

// Answer is the part of a receipt that a load needs.
type Answer struct {
	Status string `json:"status"`
	Reason string `json:"reason"`
	Final  bool   `json:"final"`
}

// Approved reports whether the cash was paid.
func (a Answer) Approved() bool { return a.Status == api.Approved }

// Customer withdraws one amount, again and again, each time under a new random idempotency key.
type Customer struct {
	ask    func(ctx context.Context, key string) (Answer, error)
	amount bank.Cents
	paid   *atomic.Int64 // what has been approved is added to it
}

// overHTTP returns a customer who asks through net/http's client.
func overHTTP(session *client.Client, amount bank.Cents, paid *atomic.Int64) *Customer {
	return &Customer{amount: amount, paid: paid, ask: func(ctx context.Context, key string) (Answer, error) {
		receipt, err := session.Withdraw(ctx, amount, client.Key(key), client.Wait(longestWait))
		return Answer{receipt.Status, receipt.Reason, receipt.Final}, err
	}}
}

// customer returns one who asks through the gateway, and waits for as long as that is open.
func (g *gateway) customer(session *client.Client, amount bank.Cents, paid *atomic.Int64) *Customer {
	return &Customer{amount: amount, paid: paid, ask: func(_ context.Context, key string) (Answer, error) {
		return g.ask(api.SocketRequest{Kind: bank.Withdrawal.String(), Amount: amount, Key: key, Token: session.Token()})
	}}
}

// Withdraw makes one withdrawal and waits for its answer.
func (c *Customer) Withdraw(ctx context.Context) (Answer, error) {
	answer, err := c.ask(ctx, rand.Text())
	switch status := api.StatusOf(err); {
	case status == http.StatusServiceUnavailable || status == http.StatusTooManyRequests:
		return Answer{}, fmt.Errorf("%w: %w", ErrRefused, err)
	case err != nil:
		return Answer{}, fmt.Errorf("withdrawing: %w", err)
	case answer.Status == api.Pending:
		return Answer{}, fmt.Errorf("a withdrawal had no answer after %s", longestWait)
	case answer.Approved():
		c.paid.Add(int64(c.amount))
	}
	return answer, nil
}
