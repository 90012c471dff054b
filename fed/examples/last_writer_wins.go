package main

import (
	"cmp"

	"calbank/reactors"
)

// stamped is a value with its original tag, which a delay or a physical connection would lose.
type stamped[T any] struct {
	Tag   reactors.Tag
	Node  int
	Value T
}

func (a stamped[T]) compare(b stamped[T]) int { return cmp.Or(a.Tag.Compare(b.Tag), a.Node-b.Node) }

// lastWriterWins is the paper's sorted replace. A node applies its own writes at once and the
// others' after the delay, in any order, and all end with the write that has the latest tag.
// A write always reads back itself, so zero reads without writing.
func lastWriterWins(p *reactors.Program, s *setup) {
	nodes := reactors.Bank(p, "nodes", s.nodes, func(self *reactors.Reactor, i int) writer { return newWriter(self, s, i) })
	for i, from := range nodes {
		for j, to := range nodes {
			if i == j {
				reactors.Connect(from.publish, to.updates[i])
			} else {
				reactors.Connect(from.publish, to.updates[i], s.delay()...)
			}
		}
	}
}

type writer struct {
	updates reactors.Inputs[stamped[int64]]
	publish *reactors.Output[stamped[int64]]
}

func newWriter(self *reactors.Reactor, s *setup, node int) writer {
	w := writer{
		reactors.NewInputs[stamped[int64]](self, "updates", s.nodes), reactors.NewOutput[stamped[int64]](self, "publish"),
	}
	u := newUser(self.Reactor("u"), s, node)
	record := stamped[int64]{Tag: reactors.Never}

	self.On(u.request).Sets(w.publish).Do(func(c *reactors.Context) {
		if value, _ := u.request.Get(c); value != 0 {
			w.publish.Set(c, stamped[int64]{c.Tag(), node, value})
		}
	})
	merge := func(c *reactors.Context) {
		for _, update := range w.updates {
			if write, present := update.Get(c); present && write.compare(record) > 0 {
				record = write
			}
		}
	}
	// The merge commutes, so a tardy write needs no other treatment.
	self.On(w.updates).Tardy(func(c *reactors.Context, _ reactors.Tag) { merge(c) }).Do(merge)
	self.On(u.request).Sets(u.answer).Do(func(c *reactors.Context) { u.answer.Set(c, record.Value) })
	return w
}
