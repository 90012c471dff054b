package main

import (
	"slices"
	"strings"

	"calbank/reactors"
)

type post = stamped[string]

// bulletinBoard is the paper's example of causal consistency: Joe is node 0, Sally 1 and the
// observer 2. Each node shows a post as it gets it, and merges it by sorted append. Over logical
// connections all see the posts in tag order, so no one sees a reply before what it answers. Over
// physical ones they may, although the boards end up the same.
func bulletinBoard(p *reactors.Program, s *setup) {
	readers := reactors.Bank(p, "readers", s.nodes, func(self *reactors.Reactor, i int) reader { return newReader(self, s, i) })
	options := s.delay()
	if s.physical {
		options = append(options, reactors.Physical())
	}
	for i, from := range readers {
		for _, to := range readers {
			reactors.Connect(from.publish, to.posts[i], options...)
		}
	}
}

type reader struct {
	posts   reactors.Inputs[post]
	publish *reactors.Output[post]
}

func newReader(self *reactors.Reactor, s *setup, node int) reader {
	r := reader{reactors.NewInputs[post](self, "posts", s.nodes), reactors.NewOutput[post](self, "publish")}
	var board []post

	s.onEntry(self, node, r.publish, func(c *reactors.Context, text string) { r.publish.Set(c, post{c.Tag(), node, text}) })
	merge := func(c *reactors.Context) {
		for _, in := range r.posts {
			if p, present := in.Get(c); present {
				place, _ := slices.BinarySearchFunc(board, p, post.compare)
				board = slices.Insert(board, place, p)
				s.answer(c, node, p.Value)
			}
		}
	}
	self.On(r.posts).Tardy(func(c *reactors.Context, _ reactors.Tag) {
		s.log.Printf("tardy: node %d sorts a late post into its board", node)
		merge(c)
	}).Do(merge)
	self.On(self.Shutdown()).Do(func(*reactors.Context) {
		texts := make([]string, len(board))
		for i, p := range board {
			texts[i] = p.Value
		}
		s.log.Printf("board %d: %s", node, strings.Join(texts, " | "))
	})
	return r
}
