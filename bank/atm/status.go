package atm

import (
	"fmt"
	"strings"
	"time"

	"calbank/bank"
	"calbank/config"
)

const (
	// leastStall is the shortest standstill that counts as a stall, and not as the gap between two grants.
	leastStall = 100 * time.Millisecond
	// leastAdvance is the shortest move that ends a standstill.
	leastAdvance = time.Millisecond
)

// Status returns the ATM's state.
func (c *Core) Status() Status {
	s := Status{
		Name: c.config.Members[c.config.Self], Settings: c.settings, Revision: c.revision,
		NotReady: c.refusal(), Rebuilding: c.recovery.active,
		Waiting: len(c.desk.open) + len(c.desk.resumed), Unsettled: c.book.Unsettled(),
		Frontier: c.book.Frontier(), Marks: c.book.Marks(), Totals: c.book.Totals(), Counts: c.counts,
		CAL: c.measure(windowBuckets), Recent: c.measure(recentBuckets),
	}
	if c.node == nil {
		s.WaitingFor = c.recovery.awaitedNames()
		return s
	}
	// The teller's latest entries may be on their way to the disk, and the rest wait for their tags.
	s.Unsettled += len(c.writer.own)
	for _, in := range c.graph.replicas[c.config.Self].entries {
		s.Unsettled += c.replica.Held(in.Path())
	}
	if s.Frontier > 0 {
		s.Lag = config.InMillis(time.Duration(c.now() - s.Frontier))
	}
	if op := c.desk.oldestWaiting(0); op != nil {
		s.WaitingFor = c.waitingFor(op.ID.Stamp - bank.Stamp(c.settings.Tolerance.Duration()))
	}
	if s.NotReady == "" && c.settings.Mode == config.ConsistencyFirst && c.stalledFor() > silence {
		s.NotReady, s.WaitingFor = c.describeStall(), c.stalledBy()
	}
	return s
}

// noteAdvance records that the replica's tag has moved. A clock that was set back gains a nanosecond
// a reading, and to creep behind a peer's is to stand still. Behind the ATM's own, nobody waits.
func (c *Core) noteAdvance() {
	t := c.replica.Tag().Time
	if t != c.advancedTo && (t.Sub(c.advancedTo) >= leastAdvance || c.node.Clock().Now().Sub(t) < leastAdvance) {
		c.advancedTo, c.advancedAt = t, c.config.Time.Elapsed()
	}
}

// stalledFor returns how long the replica's tag has stood still.
func (c *Core) stalledFor() time.Duration { return c.config.Time.Elapsed() - c.advancedAt }

func (c *Core) stalledBy() []string {
	return c.waitingFor(bank.Stamp(c.advancedTo) + bank.Stamp(leastStall-c.settings.Tolerance.Duration()))
}

func (c *Core) describeStall() string {
	why := fmt.Sprintf("it is consistency-first and has been stalled for %v", c.stalledFor().Round(leastStall))
	if names := c.stalledBy(); names != nil {
		why += ", waiting for " + strings.Join(names, ", ")
	}
	return why
}

// waitingFor names the peers that have not promised a stamp, and the RTI if that is silent.
func (c *Core) waitingFor(stamp bank.Stamp) (names []string) {
	if c.node == nil {
		return c.recovery.awaitedNames()
	}
	for origin, name := range c.config.Members {
		if origin != c.config.Self && bank.Stamp(c.replica.Complete(origin).Time) < stamp {
			names = append(names, name)
		}
	}
	// With one peer, its silence and the RTI's look the same.
	rtiSilent := len(c.config.Members) > 2 && c.config.Time.Elapsed()-c.meter.relayedAt > silence
	if len(names) == len(c.config.Members)-1 && rtiSilent && c.settings.Mode == config.ConsistencyFirst {
		names = append(names, "rti")
	}
	return names
}

// Balance returns this replica's view of a settled account.
func (c *Core) Balance(id bank.AccountID) (Balance, bool) {
	account, found := c.book.Account(id)
	if !found {
		return Balance{}, false
	}
	return c.balance(account), true
}

// Balances returns this replica's view of every settled account, sorted by ID.
func (c *Core) Balances() []Balance {
	accounts := c.book.Accounts()
	balances := make([]Balance, len(accounts))
	for i, account := range accounts {
		balances[i] = c.balance(account)
	}
	return balances
}

func (c *Core) balance(account bank.Account) Balance {
	provisional, unsettled := c.book.Provisional(account.ID)
	return Balance{account, provisional, unsettled}
}
