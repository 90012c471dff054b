package timeline

import (
	"fmt"
	"slices"

	"calbank/bank/atm"
	"calbank/internal/panel/cluster"
	"calbank/internal/words"
)

// Epoch is whom the bank waits for, as the ATMs that are furthest on see it.
type Epoch struct {
	Number  uint64   `json:"number"`
	Quorum  bool     `json:"quorum,omitempty"` // their setting
	Members int      `json:"members,omitempty"`
	LeftOut []string `json:"left_out,omitempty"`
	Change  string   `json:"change,omitempty"` // what holds up the next one, in a sentence
	// MajorityLost says that too many disks are gone for the bank ever to give a final answer again.
	MajorityLost bool `json:"majority_lost,omitempty"`
	// Doubts are the last debits of retired ATMs, about which their customers may have been told otherwise.
	Doubts        []atm.Doubt `json:"doubts,omitempty"`
	EarlierDoubts int         `json:"earlier_doubts,omitempty"` // for which a scene has no room
}

// maxDoubts bounds those in a scene.
const maxDoubts = 8

func epochOf(atms []cluster.NodeView) (e Epoch) {
	found := false
	var doubts []atm.Doubt
	for _, node := range running(atms) {
		if len(node.Status.Doubts) > len(doubts) { // An ATM that came later may know of fewer.
			doubts = node.Status.Doubts
		}
		seen := node.Status.Epoch
		if seen == nil || found && seen.Number <= e.Number {
			continue
		}
		found, e = true, Epoch{Number: seen.Number, Quorum: seen.Quorum, Members: len(seen.Members), Change: seen.Change}
		for _, name := range seen.Members {
			if !slices.Contains(seen.Active, name) {
				e.LeftOut = append(e.LeftOut, name)
			}
		}
	}
	e.MajorityLost = slices.ContainsFunc(running(atms), func(n cluster.NodeView) bool {
		return n.Status.Epoch != nil && n.Status.Epoch.MajorityLost
	})
	e.EarlierDoubts = max(0, len(doubts)-maxDoubts)
	e.Doubts = doubts[e.EarlierDoubts:]
	return e
}

// String says what is new in an epoch.
func (e Epoch) String() string {
	if len(e.LeftOut) > 0 {
		return fmt.Sprintf("epoch %d, %s left out", e.Number, words.List(e.LeftOut))
	}
	return fmt.Sprintf("epoch %d, all active", e.Number)
}
