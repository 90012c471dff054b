package main

import "calbank/reactors"

// consistencyFirst is the paper's ConsistencyFirst: two ATMs that agree on the balance at every tag.
// A positive entry deposits, a negative one withdraws, and zero asks for the balance.
func consistencyFirst(p *reactors.Program, s *setup) {
	a := newATM(p.Reactor("a"), s, 0)
	b := newATM(p.Reactor("b"), s, 1)
	reactors.Connect(b.publish, a.update, s.delay()...)
	reactors.Connect(a.publish, b.update, s.delay()...)
}

type atm struct {
	update  *reactors.Input[int64]
	publish *reactors.Output[int64]
}

func newATM(self *reactors.Reactor, s *setup, node int) atm {
	a := atm{reactors.NewInput[int64](self, "update"), reactors.NewOutput[int64](self, "publish")}
	u := newUser(self.Reactor("u"), s, node)
	r := newCAReplica(self.Reactor("r"))
	reactors.Connect(u.request, r.query)
	reactors.Connect(u.request, r.localUpdate)
	reactors.Connect(r.response, u.answer)
	reactors.Connect(a.update, r.remoteUpdate)
	publishUnlessZero(self, u.request, a.publish)
	return a
}

// publishUnlessZero keeps a query from making network traffic.
func publishUnlessZero(self *reactors.Reactor, deposit, publish *reactors.Output[int64]) {
	self.On(deposit).Sets(publish).Do(func(c *reactors.Context) {
		if amount, _ := deposit.Get(c); amount != 0 {
			publish.Set(c, amount)
		}
	})
}

// caReplica merges by addition, which is commutative and associative.
type caReplica struct {
	localUpdate, remoteUpdate, query *reactors.Input[int64]
	response                         *reactors.Output[int64]
}

func newCAReplica(self *reactors.Reactor) caReplica {
	r := caReplica{
		localUpdate:  reactors.NewInput[int64](self, "local_update"),
		remoteUpdate: reactors.NewInput[int64](self, "remote_update"),
		query:        reactors.NewInput[int64](self, "query"),
		response:     reactors.NewOutput[int64](self, "response"),
	}
	var balance int64
	self.On(r.localUpdate, r.remoteUpdate).Do(func(c *reactors.Context) {
		local, _ := r.localUpdate.Get(c)
		remote, _ := r.remoteUpdate.Get(c)
		balance += local + remote
	})
	self.On(r.query).Sets(r.response).Do(func(c *reactors.Context) { r.response.Set(c, balance) })
	return r
}
