package cluster

import (
	"context"
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/internal/api"
)

// Tail is what the panel last read of the end of an ATM's journal. It is zero until then.
type Tail struct {
	api.Tail
	// ReadAt is a time by which the ATM had nothing that the Tail lacks.
	ReadAt time.Time
	// FirstSeen says, by id, when the panel first had each line from this ATM.
	FirstSeen map[string]time.Time
}

// Follow names the account whose entries the tails are to hold, beside those of all accounts.
func (c *Cluster) Follow(account bank.AccountID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.followed != account {
		c.followed = account
		c.nudgeAll()
	}
}

// readTail asks an ATM only for what is new, and asks an idle one nothing. What it fails to read, the next poll reads.
func (c *Cluster) readTail(ctx context.Context, n *node, old Tail, status *atm.Status) Tail {
	c.mu.Lock()
	account, asked := c.followed, n.askedAt
	c.mu.Unlock()
	idle := status.Totals.Entries == old.Entries && status.Unsettled == 0 && len(old.All.Unsettled) == 0
	if idle && account == old.Account {
		old.ReadAt = asked
		return old
	}
	var after uint64
	if account == old.Account {
		after = old.Entries
	}
	asked = time.Now()
	fresh, err := n.client.Tail(ctx, account, after)
	if err != nil {
		return old
	}
	if fresh.Continues {
		fresh.All.Settled = continued(old.All.Settled, fresh.All.Settled)
		fresh.OfAccount.Settled = continued(old.OfAccount.Settled, fresh.OfAccount.Settled)
	}
	return Tail{Tail: fresh, ReadAt: asked, FirstSeen: firstSeen(fresh, old.FirstSeen)}
}

func continued(old, fresh []api.TailLine) []api.TailLine {
	kept := min(len(old), max(0, atm.TailLength-len(fresh)))
	return slices.Concat(old[len(old)-kept:], fresh)
}

func firstSeen(tail api.Tail, earlier map[string]time.Time) map[string]time.Time {
	now, seen := time.Now(), map[string]time.Time{}
	for _, line := range slices.Concat(tail.All.Settled, tail.All.Unsettled, tail.OfAccount.Settled, tail.OfAccount.Unsettled) {
		at, known := earlier[line.ID]
		if !known {
			at = now
		}
		seen[line.ID] = at
	}
	return seen
}
