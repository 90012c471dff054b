package client

import (
	"context"
	"io"
	"net/http"
	"net/url"

	"calbank/internal/api"

	"calbank/config"
	"calbank/fed/fault"
)

// Settings returns the newest settings that the panel can find.
func (c *Client) Settings(ctx context.Context) (config.Settings, error) {
	return get[config.Settings](ctx, c, "/api/v1/settings")
}

// PatchSettings changes settings on every ATM that the panel can reach.
func (c *Client) PatchSettings(ctx context.Context, patch api.SettingsPatch) (api.SettingsChange, error) {
	return call[api.SettingsChange](ctx, c, http.MethodPatch, "/api/v1/settings", patch)
}

// Faults returns the faults in force.
func (c *Client) Faults(ctx context.Context) (fault.Spec, error) {
	return get[fault.Spec](ctx, c, "/api/v1/faults")
}

// SetFaults replaces all faults.
func (c *Client) SetFaults(ctx context.Context, spec fault.Spec) (api.FaultsChange, error) {
	return call[api.FaultsChange](ctx, c, http.MethodPut, "/api/v1/faults", spec)
}

// Heal removes all faults.
func (c *Client) Heal(ctx context.Context) (api.FaultsChange, error) {
	return call[api.FaultsChange](ctx, c, http.MethodDelete, "/api/v1/faults", nil)
}

// OpenAccount opens an account through the panel. An account that exists is a Problem with status 409.
func (c *Client) OpenAccount(ctx context.Context, account api.NewAccount, options ...Option) (api.Opened, error) {
	return call[api.Opened](ctx, c, http.MethodPost, "/api/v1/accounts", account, options...)
}

// Kill ends a node with SIGKILL.
func (c *Client) Kill(ctx context.Context, name string) error {
	return c.do(ctx, http.MethodPost, "/api/v1/nodes/"+url.PathEscape(name)+"/kill", nil)
}

// Start starts a node again.
func (c *Client) Start(ctx context.Context, name string) error {
	return c.do(ctx, http.MethodPost, "/api/v1/nodes/"+url.PathEscape(name)+"/start", nil)
}

// Cluster returns the panel's fresh summary of every node.
func (c *Client) Cluster(ctx context.Context) (api.Cluster, error) {
	return get[api.Cluster](ctx, c, "/api/v1/cluster")
}

// Reset moves a demo's bank aside, and returns once a new one serves.
func (c *Client) Reset(ctx context.Context) error {
	return c.do(ctx, http.MethodPost, "/api/v1/reset", nil)
}

// JoinClass gets a student's card. It needs no token.
func (c *Client) JoinClass(ctx context.Context, code string) (api.ClassCard, error) {
	return call[api.ClassCard](ctx, c, http.MethodPost, "/api/v1/class/cards", api.ClassCode{Code: code})
}

// Recording returns the panel's recording so far, as the file that `atm replay` opens.
func (c *Client) Recording(ctx context.Context) ([]byte, error) {
	file, err := c.send(ctx, http.MethodGet, "/api/v1/recording", nil)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(file)
}

// Destroy ends a node with SIGKILL, and deletes its data.
func (c *Client) Destroy(ctx context.Context, name string) error {
	return c.do(ctx, http.MethodPost, "/api/v1/nodes/"+url.PathEscape(name)+"/destroy", nil)
}

// Recover goes on from one ATM's folder, under `atm demo`, once no majority of the folders is left.
func (c *Client) Recover(ctx context.Context, name string) error {
	return c.do(ctx, http.MethodPost, "/api/v1/nodes/"+url.PathEscape(name)+"/recover", nil)
}

// AddMember has an ATM join the bank.
func (c *Client) AddMember(ctx context.Context, member api.NewMember, options ...Option) (api.MemberChange, error) {
	return call[api.MemberChange](ctx, c, http.MethodPost, "/api/v1/members", member, options...)
}

// RemoveMember has an ATM leave the bank.
func (c *Client) RemoveMember(ctx context.Context, name string, options ...Option) (api.MemberChange, error) {
	return call[api.MemberChange](ctx, c, http.MethodDelete, "/api/v1/members/"+url.PathEscape(name), nil, options...)
}
