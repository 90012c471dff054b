package timeline

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"calbank/bank"
	"calbank/config"
	"calbank/internal/api"
	"calbank/internal/panel/cluster"
	"calbank/internal/panel/customers"
)

// MaxAccounts bounds the accounts in a scene.
const MaxAccounts = 12

// Interest says which accounts a scene is to hold, and adds what the cluster does not know.
type Interest struct {
	Followed bank.AccountID            // the one chosen for the map, if any
	Previous bank.AccountID            // the one that was on the map for want of a choice
	Evidence bool                      // a scenario is taking a step
	Notes    map[bank.AccountID]string // these come before the others
	Prefix   string                    // leaves out all whose numbers start otherwise, but for Followed
	Crowd    customers.State
	Losses   []string
}

// Books are the replicas' ledgers, side by side.
type Books struct {
	Totals bank.Totals `json:"totals"` // at the ATM that has settled the most
	// Compared is the latest whole second that every ATM that is up has settled. It is zero if there is none.
	Compared bank.Mark `json:"compared,omitzero"`
	Differ   bool      `json:"differ,omitempty"` // the journals are not the same there
	// Drifting counts the accounts of which ATMs believe different balances because one of them is behind.
	Drifting int       `json:"drifting,omitempty"`
	Losses   []string  `json:"losses,omitempty"` // answered requests that scenarios destroyed, in sentences
	Followed Account   `json:"followed,omitzero"`
	Chosen   bool      `json:"chosen,omitempty"` // the teacher or a scenario chose Followed
	Sides    []Side    `json:"sides,omitempty"`  // that disagree about Followed
	Accounts []Account `json:"accounts"`
}

// Account is one account at every replica.
type Account struct {
	ID   bank.AccountID `json:"id"`
	Note string         `json:"note,omitempty"`
	// These are settled, at the ATM that has settled the most.
	Balance    bank.Cents `json:"balance_cents"`
	Fees       bank.Cents `json:"fees_cents,omitempty"`
	ForcePosts int        `json:"force_posts,omitempty"`
	// Believed holds each ATM's provisional balance, or nil where the account is not open yet.
	Believed []*bank.Cents `json:"believed_cents"`

	unsettled bool // at some ATM
}

// Furthest returns the ATM that is up and has settled the most.
func Furthest(atms []cluster.NodeView) (cluster.NodeView, bool) {
	live := running(atms)
	if len(live) == 0 {
		return cluster.NodeView{}, false
	}
	return slices.MaxFunc(live, func(a, b cluster.NodeView) int { return cmp.Compare(a.Status.Frontier, b.Status.Frontier) }), true
}

func running(atms []cluster.NodeView) []cluster.NodeView {
	return slices.DeleteFunc(slices.Clone(atms), func(n cluster.NodeView) bool { return !n.Up })
}

func booksOf(atms []cluster.NodeView, interest Interest) (books Books, digests map[string]string) {
	ahead, _ := Furthest(atms)
	books.Totals, books.Losses = ahead.Status.Totals, interest.Losses
	books.Compared, digests = commonMark(running(atms))
	for _, digest := range digests {
		books.Differ = books.Differ || digest != books.Compared.Digest
	}

	all := accountsOf(atms, ahead.Name)
	behind := slices.ContainsFunc(atms, func(n cluster.NodeView) bool { return n.Up && n.Status.Lag > stall })
	for _, account := range all {
		account.Note = interest.Notes[account.ID]
		if behind && account.drifts(atms) {
			books.Drifting++
		}
	}
	// The order never depends on balances, so rows stay put.
	sorted := slices.SortedFunc(maps.Values(all), func(a, b *Account) int {
		return cmp.Or(min(len(b.Note), 1)-min(len(a.Note), 1), cmp.Compare(a.ID, b.ID))
	})
	for _, account := range sorted {
		if len(books.Accounts) < MaxAccounts && strings.HasPrefix(string(account.ID), interest.Prefix) {
			books.Accounts = append(books.Accounts, *account)
		}
	}
	if len(sorted) > 0 {
		books.Followed = *interest.follow(sorted, func(a *Account) bool { return behind && (a.unsettled || a.drifts(atms)) })
		books.Sides = sidesOf(atms, books.Followed.ID)
		books.Chosen = books.Followed.ID == interest.Followed
	}
	return books, digests
}

// follow returns the account for the map. Without a choice it moves only to one that is in dispute, so that
// no customer can take the projector over just by using an ATM.
func (i Interest) follow(accounts []*Account, disputed func(*Account) bool) *Account {
	claims := func(a *Account) []bool { // the weightiest first
		return []bool{a.ID == i.Followed, disputed(a), !slices.Contains(i.Crowd.Accounts, a.ID), a.ID == i.Previous}
	}
	weight := func(a *Account) (weight int) {
		for _, holds := range claims(a) {
			weight *= 2
			if holds {
				weight++
			}
		}
		return weight
	}
	return slices.MaxFunc(accounts, func(a, b *Account) int { return cmp.Compare(weight(a), weight(b)) })
}

func accountsOf(atms []cluster.NodeView, ahead string) map[bank.AccountID]*Account {
	all := map[bank.AccountID]*Account{}
	for i, node := range atms {
		holdsBack := onlyWaits(node)
		for _, b := range node.Balances {
			account, known := all[b.ID]
			if !known {
				account = &Account{ID: b.ID, Believed: make([]*bank.Cents, len(atms))}
				all[b.ID] = account
			}
			if !known || node.Name == ahead {
				account.Balance, account.Fees, account.ForcePosts = b.Settled, b.Fees, b.ForcePosts
			}
			account.unsettled = account.unsettled || node.Up && b.Unsettled > 0
			account.Believed[i] = new(b.Provisional)
			if holdsBack {
				account.Believed[i] = new(b.Settled)
			}
		}
	}
	return all
}

// onlyWaits reports whether an ATM is stalled, and knows of nothing that was paid provisionally. Its provisional
// balances then count requests that still wait, and it would seem to have paid them.
func onlyWaits(n cluster.NodeView) bool {
	isAdvice := func(line api.TailLine) bool { return line.Ref != "" }
	return n.Status.Settings.Mode == config.ConsistencyFirst && n.Status.Lag > stall &&
		!slices.ContainsFunc(n.Tail.All.Unsettled, isAdvice)
}

func (a *Account) drifts(atms []cluster.NodeView) bool {
	var beliefs []bank.Cents
	for i, believed := range a.Believed {
		if believed != nil && atms[i].Up {
			beliefs = append(beliefs, *believed)
		}
	}
	return len(slices.Compact(beliefs)) > 1
}

// commonMark returns the latest stamp that all have marked, and each one's digest there.
func commonMark(atms []cluster.NodeView) (bank.Mark, map[string]string) {
	if len(atms) == 0 {
		return bank.Mark{}, nil
	}
	for _, mark := range slices.Backward(atms[0].Status.Marks) {
		digests := map[string]string{}
		for _, node := range atms {
			if i := slices.IndexFunc(node.Status.Marks, func(m bank.Mark) bool { return m.Stamp == mark.Stamp }); i >= 0 {
				digests[node.Name] = node.Status.Marks[i].Digest
			}
		}
		if len(digests) == len(atms) {
			return mark, digests
		}
	}
	return bank.Mark{}, nil
}
