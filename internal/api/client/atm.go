package client

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/url"
	"strconv"

	"calbank/internal/api"

	"calbank/bank"
)

// Login signs in at an ATM and returns a client that acts for the customer there.
func (c *Client) Login(ctx context.Context, account bank.AccountID, pin string) (*Client, error) {
	session, err := call[api.Session](ctx, c, http.MethodPost, "/api/v1/login", api.Credentials{Account: account, PIN: pin})
	if err != nil {
		return nil, err
	}
	return &Client{c.url, session.Token, c.http}, nil
}

// Logout revokes the customer's token.
func (c *Client) Logout(ctx context.Context) error {
	return c.do(ctx, http.MethodPost, "/api/v1/logout", nil)
}

// Balance asks for the customer's balance. Here and below, a pending receipt is no error.
func (c *Client) Balance(ctx context.Context, options ...Option) (api.Receipt, error) {
	return get[api.Receipt](ctx, c, "/api/v1/balance", options...)
}

// Deposit pays money in.
func (c *Client) Deposit(ctx context.Context, amount bank.Cents, options ...Option) (api.Receipt, error) {
	return call[api.Receipt](ctx, c, http.MethodPost, "/api/v1/deposits", api.Payment{Amount: amount}, options...)
}

// Withdraw takes money out.
func (c *Client) Withdraw(ctx context.Context, amount bank.Cents, options ...Option) (api.Receipt, error) {
	return call[api.Receipt](ctx, c, http.MethodPost, "/api/v1/withdrawals", api.Payment{Amount: amount}, options...)
}

// Transfer pays another account.
func (c *Client) Transfer(ctx context.Context, to bank.AccountID, amount bank.Cents, options ...Option) (api.Receipt, error) {
	return call[api.Receipt](ctx, c, http.MethodPost, "/api/v1/transfers", api.Payment{To: to, Amount: amount}, options...)
}

// Operation returns a receipt as it stands, waiting only while it is pending.
func (c *Client) Operation(ctx context.Context, id string, options ...Option) (api.Receipt, error) {
	return get[api.Receipt](ctx, c, "/api/v1/operations/"+url.PathEscape(id), options...)
}

// Statement returns a page of the statement: the newest for before "", of the default size for limit 0.
func (c *Client) Statement(ctx context.Context, before string, limit int) (api.Statement, error) {
	query := url.Values{}
	if before != "" {
		query.Set("before", before)
	}
	if limit != 0 {
		query.Set("limit", strconv.Itoa(limit))
	}
	return get[api.Statement](ctx, c, "/api/v1/statement?"+query.Encode())
}

// Accounts returns an ATM's settled accounts. It takes the operator's token.
func (c *Client) Accounts(ctx context.Context) ([]api.Account, error) {
	list, err := get[api.Accounts](ctx, c, "/api/v1/admin/accounts")
	return list.Accounts, err
}

// Account returns one account as an ATM sees it. With Wait, it waits for the account to exist.
// It takes the operator's token.
func (c *Client) Account(ctx context.Context, id bank.AccountID, options ...Option) (api.Balance, error) {
	return get[api.Balance](ctx, c, "/api/v1/admin/accounts/"+url.PathEscape(string(id)), options...)
}

// JournalStream returns an ATM's settled journal, one JSON object a line. It takes the operator's token.
func (c *Client) JournalStream(ctx context.Context) (io.ReadCloser, error) {
	return c.send(ctx, http.MethodGet, "/api/v1/admin/journal", nil)
}

// Journal yields the lines of an ATM's settled journal, in order. If it cannot read on, it sets *failure and ends.
func (c *Client) Journal(ctx context.Context, failure *error) iter.Seq[api.JournalLine] {
	return func(yield func(api.JournalLine) bool) {
		stream, err := c.JournalStream(ctx)
		if err != nil {
			*failure = err
			return
		}
		defer stream.Close()
		lines := bufio.NewScanner(stream)
		for err == nil && lines.Scan() {
			var line api.JournalLine
			if err = api.Unmarshal(lines.Bytes(), &line); err == nil && !yield(line) {
				return
			}
		}
		if err := cmp.Or(lines.Err(), err); err != nil {
			*failure = fmt.Errorf("read the journal of %s: %w", c.url, err)
		}
	}
}
