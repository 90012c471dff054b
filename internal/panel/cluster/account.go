package cluster

import (
	"context"
	"errors"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

// OpenWait is the usual wait for a new account to become final, and again for it to reach every ATM.
const OpenWait = 5 * time.Second

// submitSlack covers an ATM's queue for hashing, on top of the wait.
const submitSlack = 20 * time.Second

// OpenAccount opens an account at the first ATM that takes the request. Once it is approved, the account
// signs in at every ATM that the answer does not name. If it is not final within wait, the answer is
// pending, and the request stands.
func (c *Cluster) OpenAccount(ctx context.Context, account api.NewAccount, wait time.Duration) (api.Opened, error) {
	account, err := account.Tidy()
	if err != nil {
		return api.Opened{}, err
	}
	receipt, err := c.submitAccount(ctx, account, wait)
	if err != nil {
		return api.Opened{}, err
	}
	opened := api.Opened{
		ID: account.ID, Status: receipt.Status, Operation: receipt.ID, WaitingFor: receipt.WaitingFor, Unreachable: []string{},
	}
	switch {
	case receipt.Status == api.Approved:
		opened.Unreachable = c.gatherWithin(ctx, wait+answerTimeout, c.nodes().atms(), func(ctx context.Context, n *node) error {
			return c.awaitAccount(ctx, n, account.ID, wait)
		})
	case receipt.Reason == bank.AccountExists.String():
		return api.Opened{}, api.Errorf(http.StatusConflict, "account %s exists already", account.ID)
	case receipt.Status == api.Declined:
		return api.Opened{}, api.Errorf(http.StatusUnprocessableEntity, "the bank declined the account: %s", receipt.Reason)
	}
	return opened, nil
}

// awaitAccount waits until an ATM has the account, but not for one that the majority has left out.
func (c *Cluster) awaitAccount(ctx context.Context, n *node, id bank.AccountID, wait time.Duration) error {
	for deadline := time.Now().Add(wait); ; {
		step := min(idlePoll, max(time.Until(deadline), 0))
		c.mu.Lock()
		if c.isLeftOut(n) {
			step = 0
		}
		c.mu.Unlock()
		_, err := n.client.Account(ctx, id, client.Wait(step))
		if step < idlePoll || api.StatusOf(err) != http.StatusNotFound {
			return err
		}
	}
}

// isLeftOut needs c.mu. It goes by the newest epoch, since the ATM itself may not know.
func (c *Cluster) isLeftOut(n *node) bool {
	return c.epoch != nil && !slices.Contains(c.epoch.Active, n.Name)
}

// Accounts returns the settled accounts of an ATM, one that is ready if there is any.
func (c *Cluster) Accounts(ctx context.Context) ([]api.Account, error) {
	for _, n := range c.candidates(ctx) {
		if accounts, err := n.client.Accounts(ctx); err == nil {
			return accounts, nil
		}
	}
	return nil, api.Errorf(http.StatusServiceUnavailable, "no ATM can be reached")
}

// submitAccount moves on to another ATM only when it is sure that the last one stamped nothing.
func (c *Cluster) submitAccount(ctx context.Context, account api.NewAccount, wait time.Duration) (api.Receipt, error) {
	ctx, cancel := context.WithTimeout(ctx, wait+submitSlack)
	defer cancel()
	var refusals []string
	for _, n := range c.candidates(ctx) {
		receipt, err := n.client.SubmitAccount(ctx, account, client.Wait(wait))
		dial, _ := errors.AsType[*net.OpError](err)
		switch status := api.StatusOf(err); {
		case err == nil || status == http.StatusConflict:
			return receipt, err
		case status == http.StatusServiceUnavailable || dial != nil && dial.Op == "dial":
			refusals = append(refusals, n.Name+": "+err.Error())
		default:
			return receipt, api.Errorf(http.StatusBadGateway,
				"%s gave no receipt, so the account may or may not be opened; asking again is safe: %v", n.Name, err)
		}
	}
	if len(refusals) == 0 {
		refusals = []string{"none can be reached"}
	}
	return api.Receipt{}, api.Errorf(http.StatusServiceUnavailable, "no ATM can open an account now (%s)",
		strings.Join(refusals, "; "))
}

// candidates returns the ATMs that answer now, first those that are ready and not left out.
func (c *Cluster) candidates(ctx context.Context) []*node {
	atms := c.nodes().atms()
	silent := c.gather(ctx, atms, c.read)
	c.mu.Lock()
	defer c.mu.Unlock()
	var ready, unready []*node
	for _, n := range atms {
		switch {
		case n.reach != up || slices.Contains(silent, n.Name):
		case n.state.Status.NotReady == "" && !c.isLeftOut(n):
			ready = append(ready, n)
		default:
			unready = append(unready, n)
		}
	}
	return append(ready, unready...)
}
