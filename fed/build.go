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
	c.fillDefaults(len(names))
	if err := c.check(names, channels); err != nil {
		return nil, err
	}
	n := &Node{
		config: c, names: names, rti: slices.Max(c.Hosts) + 1, outlets: map[int]*outlet{},
		sync: &clockSync{source: c.Time, skew: c.Skew, trust: c.TrustClock, period: c.SyncPeriod},
		wake: make(chan struct{}, 1), control: wire.Undecided,
	}
	members := n.rti + 1 + c.Standbys
	n.clock, n.outbox, n.connected = reactors.NewClock(n.sync), wire.NewOutbox(members, wire.Wrap(c.Generation, c.Send)), make([]bool, members)
	for member := n.rti; member < members; member++ {
		n.rtis = append(n.rtis, rtiLink{member: member})
	}
	for index, host := range c.Hosts {
		if host != c.Self {
			continue
		}
		if err := n.addFederate(p, index); err != nil {
			return nil, err
		}
	}
	for index, channel := range channels {
		n.addChannel(index, channel)
	}
	if c.Durable != nil {
		n.restore(c.Durable)
		return n, nil
	}
	n.hello = wire.Hello{Name: wire.Clip(names[n.federates[0].index]), Program: p.Fingerprint(), Timeout: c.Timeout}
	n.warnOfIdleOffsets()
	return n, nil
}

// warnOfIdleOffsets does not refuse them, since [Federate.Coordinate] can put them to use.
func (n *Node) warnOfIdleOffsets() {
	for _, f := range n.federates {
		hasSTAA := slices.ContainsFunc(f.inlets, func(in *inlet) bool { return in.staa > 0 })
		if f.coordination == Centralized && (f.waits.sta > 0 || hasSTAA) {
			slog.Warn("STA and STAA have no effect under centralized coordination: set Coordination to Decentralized", "federate", n.names[f.index])
		}
	}
}

func (c *Config) fillDefaults(federates int) {
	if c.Hosts == nil {
		for i := range federates {
			c.Hosts = append(c.Hosts, i)
		}
	}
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
	case len(c.Hosts) != len(names):
		return fmt.Errorf("the program has %d federates, and Hosts places %d", len(names), len(c.Hosts))
	case !slices.Contains(c.Hosts, c.Self) || slices.Min(c.Hosts) < 0:
		return fmt.Errorf("no federate runs on member %d", c.Self)
	case c.Standbys < 0 || c.Standbys > MaxStandbys:
		return fmt.Errorf("a federation has up to %d standby RTIs, not %d", MaxStandbys, c.Standbys)
	case c.Coordination > Decentralized:
		return fmt.Errorf("coordination %d is neither Centralized nor Decentralized", c.Coordination)
	case c.Period < 0 || c.BusyPeriod < 0 || min(c.NearPeriod, c.RestAfter, c.SyncPeriod, c.Timeout, c.GiveUpAfter) < 0:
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
	return c.checkPlacement(channels)
}

func (c *Config) checkPlacement(channels []reactors.Channel) error {
	durablePort, durableTo := "", map[int]bool{}
	for _, ch := range channels {
		if ch.Variable != nil && slices.ContainsFunc(channels, func(out reactors.Channel) bool { return out.From == ch.To }) {
			return fmt.Errorf("%s → %s has a variable delay, which would make its receiver's promises unsound, so that must send nothing", ch.FromPort, ch.ToPort)
		}
		if c.Hosts[ch.From] == c.Hosts[ch.To] {
			if slices.ContainsFunc(channels, func(in reactors.Channel) bool { return in.To == ch.From && !in.Physical }) {
				return fmt.Errorf("%s → %s stays within a member, so its sender must have no logical inputs", ch.FromPort, ch.ToPort)
			}
		} else if c.Durable != nil && c.Hosts[ch.From] == c.Self {
			if durablePort = cmp.Or(durablePort, ch.FromPort); durablePort != ch.FromPort || durableTo[ch.To] {
				return fmt.Errorf("%s → %s: a durable member sends from one port, once to each federate", ch.FromPort, ch.ToPort)
			}
			durableTo[ch.To] = true
		}
	}
	return nil
}

func (n *Node) addFederate(p *reactors.Program, index int) (err error) {
	f := &Federate{
		node: n, index: index, coordination: n.config.Coordination, waits: newWaits(n.config.STA[n.names[index]]),
		provisional: reactors.Never, frontier: reactors.Never, completed: reactors.Never,
		last: reactors.Forever, proposal: reactors.Never, asked: reactors.Forever, warned: reactors.Forever,
	}
	f.scheduler, err = reactors.NewScheduler(p, index, reactors.Boundary{Clock: n.clock, Wake: n.wake, Send: f.send, Workers: n.config.Workers})
	n.federates = append(n.federates, f)
	return err
}

func (n *Node) addChannel(index int, channel reactors.Channel) {
	from, to := n.Federate(channel.From), n.Federate(channel.To)
	var in *inStream
	if to != nil {
		if in = to.inStream(channel.From); in == nil {
			never := reactors.Never
			in = &inStream{to: to, from: channel.From, local: from != nil, last: never, promised: never, want: never, pending: noBound}
			to.ins = append(to.ins, in)
		}
		let := &inlet{Channel: channel, index: index, stream: in, staa: n.config.STAA[channel.ToPort], through: reactors.Never, due: reactors.Never}
		in.inlets = append(in.inlets, let)
		if channel.Physical {
			to.physical = append(to.physical, let)
		} else {
			to.inlets = append(to.inlets, let)
		}
	}
	if from != nil {
		out := from.outStream(channel.To)
		if out == nil {
			// Until it says otherwise, a receiver is taken to be coordinated as the sender is.
			out = &outStream{from: from, to: channel.To, local: in, channel: index, route: from.route(), via: n.rti, promised: reactors.Never}
			out.receiver = wire.Ack{Room: Window, Want: reactors.Never}
			if in != nil {
				out.route = unrouted
			}
			from.outs = append(from.outs, out)
		}
		n.outlets[index] = &outlet{Channel: channel, index: index, stream: out, last: reactors.Never}
		from.outlets = append(from.outlets, n.outlets[index])
	}
}

// restore resumes a durable member's streams, and starts it.
func (n *Node) restore(d *Durable) {
	n.life, n.stored = d.Life, Mark{reactors.Never, reactors.Never.Time}
	n.clock.Pass(d.Life)
	for _, f := range n.federates {
		for _, s := range f.outs {
			if s.local == nil {
				s.sent, s.last, s.route = d.Sent.Number, d.Sent.Tag, unrouted
				n.vouch(n.config.Hosts[s.to], false)
			}
		}
		for _, s := range f.ins {
			if at, found := d.Received[s.from]; found && !s.local {
				s.cursor, s.last, s.promised = at.Number, at.Tag, at.Promised
				s.restored = s.heard()
			}
			s.stored = s.promised.Max(s.last.Prev())
		}
	}
	start := n.clock.Now()
	n.start(start)
	// A backlog from before the start is tardy, and must not wait for promises that lie behind it.
	for _, f := range n.federates {
		f.waits.over = start
	}
}
