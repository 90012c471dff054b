package durable

import (
	"errors"
	"fmt"
	"slices"

	"calbank/reactors"
)

// Program is a reactor program, with the places in it of one member.
type Program struct {
	*reactors.Program
	// Source and Sink are the names of this member's two federates.
	Source, Sink string
	// Streams gives the origin whose entries each of the sink's inputs takes, by the input's path. This
	// member's own origin is among them. Any other input comes from the source, and is not stored.
	Streams map[string]int
	// Frontier is a signal of the sink. It is raised with each of the source's events, and whenever the
	// sink has caught up, so that a reaction can act on [Node.Span].
	Frontier *reactors.Signal
}

// Run puts a program in the place of any other, as is due when the origins change. What waits for its
// tag goes to the new program. It must follow [Node.RunSource], so that no physical action is lost.
func (n *Node) Run(p Program) (err error) {
	source, sink := slices.Index(p.Federates(), p.Source), slices.Index(p.Federates(), p.Sink)
	if source < 0 || sink < 0 {
		return fmt.Errorf("the program lacks the federate %s or %s", p.Source, p.Sink)
	}
	start := n.clock.Now()
	if n.sink.scheduler != nil {
		start = n.Time()
	}
	sendsNothing := func(int, []byte) error { return errors.New("a sink sends nothing") }
	n.sink.scheduler, err = reactors.NewScheduler(p.Program, sink, reactors.Boundary{Clock: n.clock, Send: sendsNothing})
	if err != nil {
		return err
	}
	n.source.scheduler, err = reactors.NewScheduler(p.Program, source, reactors.Boundary{
		Clock: n.clock, Wake: n.source.wake, Send: n.publish,
	})
	if err != nil {
		return err
	}
	n.sink.frontier, n.sink.time = p.Frontier, start
	n.sink.scheduler.Start(start)
	n.source.scheduler.Start(n.clock.Now())
	n.connectInputs(&p, sink)
	n.followInputs()
	return nil
}

// connectInputs gives each channel into the sink its inbox.
func (n *Node) connectInputs(p *Program, sink int) {
	k, local := &n.sink, 0
	k.inputs = nil
	n.streams.dropIdle()
	for index, channel := range p.Channels() {
		if channel.To != sink {
			continue
		}
		in := &input{channel: index, delay: channel.Variable}
		if origin, isStream := p.Streams[channel.ToPort]; isStream {
			in.inbox, in.stored, in.own = n.streams.inbox(origin), true, origin == n.config.Self.Origin
		} else {
			in.inbox, in.own = k.localInbox(local), true
			local++
		}
		k.inputs = append(k.inputs, in)
		if in.own {
			for _, m := range in.queue {
				k.scheduler.Expect(index, reactors.Tag{Time: m.stamp})
			}
		}
	}
}
