package main

import "calbank/reactors"

// The names of the two banks.
const splitUser, splitReplica = "u", "r"

// dataStoreSplit is the data store with each user and each replica a federate of its own. A user then
// gets only replies to its own messages, and so finite offsets exist for decentralized coordination.
func dataStoreSplit(p *reactors.Program, s *setup) {
	users := reactors.Bank(p, splitUser, s.nodes, func(self *reactors.Reactor, i int) user[int64] { return newUser(self, s, i) })
	replicas := reactors.Bank(p, splitReplica, s.nodes, func(self *reactors.Reactor, _ int) replicaPorts {
		return newReplicaN(self, s.nodes)
	})
	for i, u := range users {
		reactors.Connect(u.request, replicas[i].query)
		reactors.Connect(replicas[i].response, u.answer)
		for _, r := range replicas {
			reactors.Connect(u.request, r.updates[i], s.delay()...)
		}
	}
}
