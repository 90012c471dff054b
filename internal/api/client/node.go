package client

import (
	"context"
	"net/http"
	"net/url"
	"strconv"

	"calbank/internal/api"

	"calbank/bank/atm"
	"calbank/reactors"
)

// The calls in this file are the panel's way to a node. They take the operator's token.

// State returns what an ATM or the RTI says about itself.
func (c *Client) State(ctx context.Context) (api.NodeState, error) {
	return get[api.NodeState](ctx, c, "/api/v1/admin/state")
}

// PutFaults gives one node its faults. A revision that is not newer is ignored.
func (c *Client) PutFaults(ctx context.Context, faults api.NodeFaults) error {
	return c.do(ctx, http.MethodPut, "/api/v1/admin/faults", faults)
}

// PutSettings gives one ATM its settings. A revision that is not newer is ignored.
func (c *Client) PutSettings(ctx context.Context, settings api.NodeSettings) error {
	return c.do(ctx, http.MethodPut, "/api/v1/admin/settings", settings)
}

// SubmitAccount asks one ATM to open an account.
func (c *Client) SubmitAccount(ctx context.Context, account api.NewAccount, options ...Option) (api.Receipt, error) {
	return call[api.Receipt](ctx, c, http.MethodPost, "/api/v1/admin/accounts", account, options...)
}

// Balances returns an ATM's first accounts by id, settled and provisional.
func (c *Client) Balances(ctx context.Context, limit int) (api.Balances, error) {
	return get[api.Balances](ctx, c, "/api/v1/admin/balances?limit="+strconv.Itoa(limit))
}

// Events returns an ATM's events with a number above after.
func (c *Client) Events(ctx context.Context, after uint64) ([]atm.Event, error) {
	list, err := get[api.Events](ctx, c, "/api/v1/admin/events?after="+strconv.FormatUint(after, 10))
	return list.Events, err
}

// Diagram returns the reactor graph that an ATM is running.
func (c *Client) Diagram(ctx context.Context) (reactors.Diagram, error) {
	return get[reactors.Diagram](ctx, c, "/api/v1/admin/diagram")
}

// Relays asks the RTI when it took in each of these.
func (c *Client) Relays(ctx context.Context, asked []api.Relay) ([]api.Relay, error) {
	answer, err := call[api.Relays](ctx, c, http.MethodPost, "/api/v1/admin/relays", api.Relays{Relays: asked})
	return answer.Relays, err
}

// PutMembership tells one ATM that another should, or should not, be a member.
func (c *Client) PutMembership(ctx context.Context, name string, member bool) error {
	method := http.MethodDelete
	if member {
		method = http.MethodPut
	}
	return c.do(ctx, method, "/api/v1/admin/members/"+url.PathEscape(name), nil)
}
