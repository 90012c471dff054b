package client

import (
	"context"
	"io"
	"net/http"
	"net/url"
	"strconv"

	"calbank/bank"
	"calbank/internal/api"
)

// Tail returns the end of an ATM's journal past a position, for all accounts and for one, which may be "".
// It takes the operator's token.
func (c *Client) Tail(ctx context.Context, account bank.AccountID, after uint64) (api.Tail, error) {
	query := url.Values{"after": {strconv.FormatUint(after, 10)}}
	if account != "" {
		query.Set("account", string(account))
	}
	return get[api.Tail](ctx, c, "/api/v1/admin/tail?"+query.Encode())
}

// Export returns an ATM's books as an SQLite file or, if a table is named, that table as CSV.
// It takes the operator's token.
func (c *Client) Export(ctx context.Context, table string) (io.ReadCloser, error) {
	path := "/api/v1/admin/export"
	if table != "" {
		path += "?table=" + url.QueryEscape(table)
	}
	return c.send(ctx, http.MethodGet, path, nil)
}
