package atm

import (
	"fmt"
	"slices"

	"calbank/bank"
	"calbank/bank/atm/internal/rebuild"
	"calbank/bank/store"
	"calbank/fed/quorum"
)

// fetch stops the reactors, and starts asking the peers for an origin's stream.
func (c *Core) fetch(origin int) {
	peers := slices.Collect(c.roster.Peers(origin))
	c.program = nil
	c.rebuilder.Fetch(origin, c.member.Epoch().Number, slices.Clone(peers), c.writer.Stored(origin))
	c.admitToQuorum()
	for _, peer := range peers {
		c.rebuilder.Ask(peer)
	}
}

// restart runs a folder that has done fetching. It serves once it has settled up to this moment.
func (c *Core) restart(r *rebuild.Restart) error {
	if r.Missing > 0 {
		c.health.Lost(r.Missing, c.rebuilder.Fetcher.Last())
	}
	c.self.Origin, r.State.Rebuild = r.Origin, true
	if err := c.load(&r.State, r.Founders, bank.Stamp(r.Life)); err != nil {
		return err
	}
	c.rebuilder.Fetcher = nil
	clear(c.conferring)
	c.admitToQuorum()
	if err := c.start(r.Life); err != nil || !r.Fetched || r.Origin != 0 || c.teller.last.Seq > 0 {
		return err
	}
	// It is the first ATM of a new bank.
	for _, account := range c.config.Accounts {
		if _, err := c.stamp(account.entry()); err != nil {
			return err
		}
	}
	return nil
}

// checkFounders refuses a folder that was made for another member list, unless the roster lives in it.
func checkFounders(state *store.State, founders []string) error {
	if state.Founders == nil || quorum.Begun(state.Records) || slices.Equal(state.Founders, founders) {
		return nil
	}
	return fmt.Errorf("%w: it was made for a different member list, %q, not for %q", store.ErrForeign, state.Founders, founders)
}
