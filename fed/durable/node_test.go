package durable_test

import (
	"testing"

	"calbank/fed/durable"
	"calbank/fed/quorum"
	"calbank/fed/simnet"
)

// A retired member keeps its own entries past their end, and a backup of its folder may start as a new origin.
func TestANodeDropsWhatLiesPastTheEndOfAFoldedStream(t *testing.T) {
	net := simnet.New(1, len(authors))
	b := newBoard(net, 0)
	b.streams[1], b.folded[1] = []post{"1 kept"}, 1
	config := durable.Config{Store: b, Config: quorum.Config{
		Self: quorum.Member{Origin: 2, Name: "heir"}, Founders: []quorum.Member{{Origin: 1, Name: "retired"}}, Time: net.Time(0),
	}}
	node, err := durable.NewNode(config)
	check(err)
	check(node.Quorum().Secede(1))
	records, err := node.Quorum().Unsaved()
	check(err)
	config.Saved = map[string][]byte{}
	for _, r := range records {
		config.Saved[r.Name] = r.Value
	}

	b.streams[1] = append(b.streams[1], "2 never heard")
	_, err = durable.NewNode(config)
	if err != nil || len(b.streams[1]) != 1 {
		t.Errorf("it holds %q, with the error %v", b.streams[1], err)
	}
}
