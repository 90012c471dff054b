package main

import "calbank/reactors"

// consistencyFirstN is the paper's ConsistencyFirstN. A delay applies to every update, an ATM's own
// too, so all replicas apply them in the same order and a balance is that much out of date.
func consistencyFirstN(p *reactors.Program, s *setup) {
	bank := newBank(p, s)
	for i, from := range bank {
		for _, to := range bank {
			reactors.Connect(from.publish, to.updates[i], s.delay()...)
		}
	}
}

type atmN struct {
	updates reactors.Inputs[int64]
	publish *reactors.Output[int64]
}

func newBank(p *reactors.Program, s *setup) []atmN {
	return reactors.Bank(p, "bank", s.nodes, func(self *reactors.Reactor, node int) atmN {
		a := atmN{reactors.NewInputs[int64](self, "updates", s.nodes), reactors.NewOutput[int64](self, "publish")}
		u := newUser(self.Reactor("u"), s, node)
		r := newCAReplicaN(self.Reactor("r"), s.nodes)
		reactors.Connect(u.request, r.query)
		reactors.Connect(r.response, u.answer)
		for i, update := range a.updates {
			reactors.Connect(update, r.updates[i])
		}
		publishUnlessZero(self, u.request, a.publish)
		return a
	})
}

// replicaPorts are those of both CAReplicaN and ReplicaN.
type replicaPorts struct {
	updates  reactors.Inputs[int64]
	query    *reactors.Input[int64]
	response *reactors.Output[int64]
}

func newReplicaPorts(self *reactors.Reactor, n int) replicaPorts {
	return replicaPorts{
		updates:  reactors.NewInputs[int64](self, "updates", n),
		query:    reactors.NewInput[int64](self, "query"),
		response: reactors.NewOutput[int64](self, "response"),
	}
}

func newCAReplicaN(self *reactors.Reactor, n int) replicaPorts {
	r := newReplicaPorts(self, n)
	var balance int64
	self.On(r.updates).Do(func(c *reactors.Context) {
		for _, update := range r.updates {
			if amount, present := update.Get(c); present {
				balance += amount
			}
		}
	})
	// Coming second, it waits for every update at its tag. That is what makes the program consistent.
	self.On(r.query).Sets(r.response).Do(func(c *reactors.Context) { r.response.Set(c, balance) })
	return r
}
