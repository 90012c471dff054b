package timeline

import (
	"maps"
	"slices"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/internal/api"
	"calbank/internal/panel/cluster"
)

// Side is the ATMs that lack the same entries of the followed account. Equal balances can hide a disagreement:
// two sides that have each paid out the same $100 both believe that $0 is left.
type Side struct {
	ATMs []string `json:"atms"`
	// Paid is what they have paid out that another side does not know of.
	Paid bank.Cents `json:"paid_cents,omitempty"`
	// Lacks counts the deposits and debits that they do not know of, and Newest is the last of those.
	Lacks     int        `json:"lacks,omitempty"`
	LacksPaid bank.Cents `json:"lacks_paid_cents,omitempty"` // what was paid out among them
	Newest    Lacked     `json:"newest,omitzero"`
	// Partial says that there may be older entries than those that the panel has read.
	Partial bool `json:"partial,omitempty"`
}

// Lacked is an entry that a Side does not have.
type Lacked struct {
	ATM    string     `json:"atm"`
	Kind   string     `json:"kind"`
	Amount bank.Cents `json:"amount_cents"`
}

// sidesOf returns nil while all ATMs keep up, or all know of every deposit and payment of the account.
func sidesOf(atms []cluster.NodeView, account bank.AccountID) (sides []Side) {
	atms = slices.DeleteFunc(running(atms), func(n cluster.NodeView) bool {
		return n.Tail.Account != account || n.Status.Rebuilding
	})
	if !slices.ContainsFunc(atms, func(n cluster.NodeView) bool { return n.Status.Lag > stall }) {
		return nil
	}
	disputed, paid := disputedEntries(atms, account)
	movesMoney := func(line *api.TailLine) bool { return paid[line.ID] > 0 || line.Kind == bank.Deposit.String() }
	if !slices.ContainsFunc(disputed, movesMoney) {
		return nil
	}
	partial := slices.ContainsFunc(atms, func(n cluster.NodeView) bool {
		return len(n.Tail.OfAccount.Unsettled) >= atm.TailLength
	})
	var lacked [][]*api.TailLine // by side
	for _, n := range atms {
		lacks := slices.DeleteFunc(slices.Clone(disputed), func(line *api.TailLine) bool { return n.Tail.Knows(line.ID) })
		i := slices.IndexFunc(lacked, func(other []*api.TailLine) bool { return slices.Equal(other, lacks) })
		if i < 0 {
			i, lacked, sides = len(sides), append(lacked, lacks), append(sides, Side{Lacks: len(lacks), Partial: partial})
			for _, line := range lacks {
				sides[i].LacksPaid += paid[line.ID]
				sides[i].Newest = Lacked{line.ATM, line.Kind, line.Amount}
			}
		}
		sides[i].ATMs = append(sides[i].ATMs, n.Name)
		for _, line := range disputed {
			if line.ATM == n.Name {
				sides[i].Paid += paid[line.ID]
			}
		}
	}
	return sides
}

// disputedEntries returns those that move money and that some ATM lacks, oldest first, and by id what each paid out.
func disputedEntries(atms []cluster.NodeView, account bank.AccountID) (disputed []*api.TailLine, paid map[string]bank.Cents) {
	seen := sightings(atms, func(t *cluster.Tail) api.Excerpt { return t.OfAccount })
	told := map[string]bool{}
	for s := range maps.Values(seen) {
		if s.line.Ref != "" {
			told[s.line.Ref] = s.line.Paid
		}
	}
	paid = map[string]bank.Cents{}
	for id, s := range seen {
		line := s.line
		lacked := slices.ContainsFunc(atms, func(n cluster.NodeView) bool {
			return !n.Tail.Knows(id) && n.Tail.ReadAt.After(s.at) // An earlier reading proves nothing.
		})
		if !lacked || line.Ref != "" || line.Kind == bank.Open.String() {
			continue
		}
		disputed = append(disputed, line)
		approved, advised := told[id]
		if !advised {
			approved = line.Tag != "" && line.Reason == ""
		}
		if approved && line.Account == account && line.Kind != bank.Deposit.String() {
			paid[id] = line.Amount
		}
	}
	slices.SortFunc(disputed, func(a, b *api.TailLine) int { return comparePairs(a.ID, b.ID, "-") })
	return disputed, paid
}
