package fed

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"calbank/fed/internal/wire"
	"calbank/reactors"
)

// NewNode returns the part of p that runs on member c.Self. Every member builds the whole program,
// and so they agree on its channels.
func NewNode(p *reactors.Program, c Config) (*Node, error) {
	if err := p.Check(); err != nil {
		return nil, err
	}
	names, channels := p.Federates(), p.Channels()
	c.fillDefaults()
	if err := c.check(names, channels); err != nil {
		return nil, err
	}
	n := &Node{
		config: c, names: names, rti: len(names), outlets: map[int]*outlet{},
		sync: &clockSync{source: c.Time, skew: c.Skew, trust: c.TrustClock, period: c.SyncPeriod},
		wake: make(chan struct{}, 1), control: wire.Undecided,
		hello: wire.Hello{Name: wire.Clip(names[c.Self]), Program: p.Fingerprint(), Timeout: c.Timeout},
	}
	members := n.rti + 1 + c.Standbys
	n.clock, n.outbox, n.connected = reactors.NewClock(n.sync), wire.NewOutbox(members, c.Send), make([]bool, members)
	for member := n.rti; member < members; member++ {
		n.rtis = append(n.rtis, rtiLink{member: member})
	}
	if err := n.addFederate(p); err != nil {
		return nil, err
	}
	for index, channel := range channels {
		n.addChannel(index, channel)
	}
	n.warnOfIdleOffsets()
	return n, nil
}

func (n *Node) warnOfIdleOffsets() {
	f := n.federate
	hasSTAA := slices.ContainsFunc(f.inlets, func(in *inlet) bool { return in.staa > 0 })
	if f.coordination == Centralized && (f.waits.sta > 0 || hasSTAA) {
		slog.Warn("STA and STAA have no effect under centralized coordination: set Coordination to Decentralized",
			"federate", n.hello.Name)
	}
}

func (c *Config) fillDefaults() {
	if c.Time == nil {
		c.Time = reactors.SystemTime()
	}
	if c.OnFault == nil {
		c.OnFault = func(f Fault) { slog.Warn("tardy message", "fault", f.String()) }
	}
	c.Period = cmp.Or(c.Period, DefaultPeriod)
}

func (c *Config) check(names []string, channels []reactors.Channel) error {
	switch {
	case len(names) > wire.MaxIndex || len(channels) > wire.MaxIndex:
		return fmt.Errorf("a federation has at most %d federates and as many connections between them", wire.MaxIndex)
	case c.Self < 0 || c.Self >= len(names):
		return fmt.Errorf("no federate runs on member %d", c.Self)
	case c.Standbys < 0 || c.Standbys > MaxStandbys:
		return fmt.Errorf("a federation has up to %d standby RTIs, not %d", MaxStandbys, c.Standbys)
	case c.Coordination > Decentralized:
		return fmt.Errorf("coordination %d is neither Centralized nor Decentralized", c.Coordination)
	case min(c.Period, c.SyncPeriod, c.Timeout, c.GiveUpAfter) < 0:
		return errors.New("a period or timeout must not be negative")
	}
	for name, sta := range c.STA {
		if !slices.Contains(names, name) || sta < 0 {
			return fmt.Errorf("STA %v for %q: an STA is not negative and names one of the federates %v", sta, name, names)
		}
	}
	for port, staa := range c.STAA {
		if !slices.ContainsFunc(channels, func(ch reactors.Channel) bool { return ch.ToPort == port }) || staa < 0 {
			return fmt.Errorf("STAA %v for %q: an STAA is not negative and names an input fed by another federate", staa, port)
		}
	}
	return checkVariableDelays(channels)
}

func checkVariableDelays(channels []reactors.Channel) error {
	for _, ch := range channels {
		receiverSends := func(out reactors.Channel) bool { return out.From == ch.To }
		if ch.Variable != nil && slices.ContainsFunc(channels, receiverSends) {
			return fmt.Errorf("%s → %s has a variable delay, which would make its receiver's promises unsound, so that must send nothing",
				ch.FromPort, ch.ToPort)
		}
	}
	return nil
}

func (n *Node) addFederate(p *reactors.Program) (err error) {
	index := n.config.Self
	f := &Federate{
		node: n, index: index, coordination: n.config.Coordination, waits: newWaits(n.config.STA[n.names[index]]),
		provisional: reactors.Never, completed: reactors.Never,
		last: reactors.Forever, proposal: reactors.Never, asked: reactors.Forever, warned: reactors.Forever,
	}
	boundary := reactors.Boundary{Clock: n.clock, Wake: n.wake, Send: f.send, Workers: n.config.Workers}
	n.federate = f
	f.scheduler, err = reactors.NewScheduler(p, index, boundary)
	return err
}

func (n *Node) addChannel(index int, channel reactors.Channel) {
	switch f := n.federate; f.index {
	case channel.To:
		f.addInlet(index, channel)
	case channel.From:
		f.addOutlet(index, channel)
	}
}

func (f *Federate) addInlet(index int, channel reactors.Channel) {
	never := reactors.Never
	s := f.inStream(channel.From)
	if s == nil {
		s = &inStream{to: f, from: channel.From, last: never, promised: never, want: never, pending: noBound}
		f.ins = append(f.ins, s)
	}
	in := &inlet{Channel: channel, index: index, stream: s, staa: f.node.config.STAA[channel.ToPort], through: never, due: never}
	s.inlets = append(s.inlets, in)
	if channel.Physical {
		f.physical = append(f.physical, in)
	} else {
		f.inlets = append(f.inlets, in)
	}
}

func (f *Federate) addOutlet(index int, channel reactors.Channel) {
	s := f.outStream(channel.To)
	if s == nil {
		// Until it says otherwise, a receiver is taken to be coordinated as the sender is.
		s = &outStream{from: f, to: channel.To, route: f.route(), via: f.node.rti, promised: reactors.Never}
		s.receiver = wire.Ack{Room: Window, Want: reactors.Never}
		f.outs = append(f.outs, s)
	}
	out := &outlet{Channel: channel, index: index, stream: s, last: reactors.Never}
	f.node.outlets[index], f.outlets = out, append(f.outlets, out)
}
