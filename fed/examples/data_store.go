package main

import "calbank/reactors"

// dataStore is the paper's ReplicatedDataStore. Every entry, zero too, replaces the shared value
// and asks for it.
func dataStore(p *reactors.Program, s *setup) {
	nodes := reactors.Bank(p, "nodes", s.nodes,
		func(self *reactors.Reactor, i int) storeNode { return newStoreNode(self, s, i) })
	for i, from := range nodes {
		for _, to := range nodes {
			reactors.Connect(from.publish, to.updates[i], s.delay()...)
		}
	}
}

type storeNode struct {
	updates reactors.Inputs[int64]
	publish *reactors.Output[int64]
}

func newStoreNode(self *reactors.Reactor, s *setup, node int) storeNode {
	n := storeNode{reactors.NewInputs[int64](self, "updates", s.nodes), reactors.NewOutput[int64](self, "publish")}
	u := newUser(self.Reactor("u"), s, node)
	r := newReplicaN(self.Reactor("r"), s.nodes)
	reactors.Connect(u.request, r.query)
	reactors.Connect(u.request, n.publish)
	reactors.Connect(r.response, u.answer)
	for i, update := range n.updates {
		reactors.Connect(update, r.updates[i])
	}
	return n
}

func newReplicaN(self *reactors.Reactor, n int) replicaPorts {
	r := newReplicaPorts(self, n)
	var record int64
	self.On(r.updates).Do(func(c *reactors.Context) {
		// Of simultaneous updates, that of the highest index is left.
		for _, update := range r.updates {
			if value, present := update.Get(c); present {
				record = value
			}
		}
	})
	self.On(r.query).Sets(r.response).Do(func(c *reactors.Context) { r.response.Set(c, record) })
	return r
}
