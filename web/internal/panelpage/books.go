package panelpage

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/internal/panel/cluster"
	"calbank/internal/words"
	"calbank/web/internal/page"
	"calbank/web/internal/theme"
)

// maxRows bounds the accounts in the table. The filter finds the others.
const maxRows = 10

// audit is the comparison of the replicas' digests at the latest stamp that they have all marked.
type audit struct {
	tone        theme.State
	short, long string
	digests     map[string]string // by ATM
}

func auditOf(atms []cluster.NodeView) audit {
	live := slices.DeleteFunc(slices.Clone(atms), isDown)
	if len(live) == 0 {
		return audit{tone: theme.Stale, short: "No books", long: "No ATM is up."}
	}
	for _, mark := range slices.Backward(live[0].Status.Marks) {
		digests := map[string]string{}
		agree := true
		for _, node := range live {
			if i := slices.IndexFunc(node.Status.Marks, func(m bank.Mark) bool { return m.Stamp == mark.Stamp }); i >= 0 {
				digests[node.Name] = node.Status.Marks[i].Digest
				agree = agree && digests[node.Name] == mark.Digest
			}
		}
		if len(digests) < len(live) {
			continue
		}
		through := time.Unix(0, int64(mark.Stamp)).Format(time.TimeOnly)
		if !agree {
			return audit{theme.Bad, "Books differ", "The journals differ through " + through + ".", digests}
		}
		return audit{theme.Final, "Books agree", fmt.Sprintf("%s the same %s through %s.",
			words.Count(len(live), "replica has", "replicas have"), words.Count(int(mark.Entries), "entry", "entries"), through), digests}
	}
	return audit{tone: theme.Stale, short: "Books not compared", long: "The replicas have not settled to a common tag lately."}
}

// furthest returns the ATM that is up and has settled the most.
func furthest(atms []cluster.NodeView) (cluster.NodeView, bool) {
	live := slices.DeleteFunc(slices.Clone(atms), isDown)
	if len(live) == 0 {
		return cluster.NodeView{}, false
	}
	return slices.MaxFunc(live, func(a, b cluster.NodeView) int { return cmp.Compare(a.Status.Frontier, b.Status.Frontier) }), true
}

// accountRow is one account at every replica.
type accountRow struct {
	id       bank.AccountID
	note     string
	replicas []*api.Balance // nil where it is not settled yet
	newest   api.Balance    // at the replica that has settled the most
}

// accountRows returns the rows to show and how many accounts match the filter.
func (s *scene) accountRows() (rows []accountRow, matching int) {
	ahead, _ := furthest(s.ATMs)
	byID := map[bank.AccountID]*accountRow{}
	for i, node := range s.ATMs {
		for j := range node.Balances {
			balance := &node.Balances[j]
			if !strings.HasPrefix(string(balance.ID), s.viewer.filter) {
				continue
			}
			row := byID[balance.ID]
			if row == nil {
				row = &accountRow{id: balance.ID, note: s.accountNote(balance.ID), replicas: make([]*api.Balance, len(s.ATMs)), newest: *balance}
				byID[balance.ID] = row
			}
			if row.replicas[i] = balance; node.Name == ahead.Name {
				row.newest = *balance
			}
		}
	}
	// Accounts that the panel knows about come first. The order never depends on balances, so rows stay put.
	for _, row := range slices.SortedFunc(maps.Values(byID), func(a, b *accountRow) int {
		return cmp.Or(either(a.note == "", 1, 0)-either(b.note == "", 1, 0), cmp.Compare(a.id, b.id))
	})[:min(len(byID), maxRows)] {
		rows = append(rows, *row)
	}
	return rows, len(byID)
}

func (s *scene) accountNote(id bank.AccountID) string {
	switch {
	case slices.ContainsFunc(s.cards, func(c page.Card) bool { return c.Account == id }):
		return "demo card"
	case s.runs[s.latest].Account == id:
		return "scenario"
	case slices.Contains(s.crowd.Accounts, id):
		return "simulated"
	}
	return ""
}
