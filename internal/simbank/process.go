package simbank

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/fed/link"
)

// process is one run of an ATM. It stands between a core, which numbers its links in an order of its own, and
// the network.
type process struct {
	node    *Node
	core    *atm.Core
	machine link.Machine
	links   []string // the peers' names: the listed ATMs, the RTIs, and then others as they turn up
}

func (n *Node) boot() (err error) {
	b := n.bank
	p := &process{node: n, links: slices.Concat(n.listed, namesOf(b.slots[len(b.slots)-b.config.RTIs:]))}
	c := atm.CoreConfig{
		Members: n.listed, Self: slices.Index(n.listed, n.Name), Standbys: b.config.RTIs - 1, Links: p, Link: n.Name,
		Settings: b.config.Settings, Accounts: b.config.Accounts, NewBank: b.net.Now() == 0,
		Disk: n.disk, Time: b.net.Time(n.slot), Faults: n.faults, Send: p.send,
	}
	if answered := b.config.Answered; answered != nil {
		c.Answered = func(r atm.Receipt) { answered(n, r) }
	}
	if changed := b.config.Changed; changed != nil {
		c.Changed = func(account bank.AccountID) { changed(n, account) }
	}
	if b.config.Boot != nil {
		p.core, p.machine, err = b.config.Boot(n, c)
	} else {
		p.core, err = atm.NewCore(c)
		p.machine = p.core
	}
	if err != nil {
		return err
	}
	n.process = p
	b.net.Attach(n.slot, p)
	return nil
}

// Core returns an ATM's core, or nil while it is down. A call that changes it must be followed by Wake.
func (n *Node) Core() *atm.Core {
	if n.process == nil {
		return nil
	}
	return n.process.core
}

// Submit makes a request at an ATM. Its answer goes to [Config.Answered].
func (n *Node) Submit(r atm.Request) (bank.ID, error) {
	if n.process == nil {
		return bank.ID{}, fmt.Errorf("%w: it is down", atm.ErrUnavailable)
	}
	n.Wake()
	id, _, err := n.process.core.Submit(r)
	return id, err
}

// configure gives a running ATM the bank's settings, if they have ever been changed.
func (n *Node) configure() error {
	if n.process == nil || n.bank.revision == 0 {
		return nil
	}
	n.Wake()
	return n.process.core.Configure(n.bank.settings, n.bank.revision)
}

// Find is part of [atm.Links].
func (p *process) Find(name, address string) int {
	if address != "" && !slices.Contains(p.links, name) {
		p.links = append(p.links, name)
	}
	return slices.Index(p.links, name)
}

// Name is part of [atm.Links].
func (p *process) Name(link int) string {
	if link < len(p.links) {
		return p.links[link]
	}
	return ""
}

func (p *process) linkTo(slot int) int {
	name := p.node.bank.slots[slot].Name
	return p.Find(name, name)
}

func (p *process) send(link int, packet []byte) {
	b := p.node.bank
	if to := b.Node(p.links[link]); to != nil && p.node.process == p {
		b.net.Sender(p.node.slot)(to.slot, packet)
	}
}

func (p *process) Connected(slot int) { p.machine.Connected(p.linkTo(slot)) }

func (p *process) Gone(slot int, restarted bool) {
	if watcher, cares := p.machine.(link.ExitWatcher); cares {
		watcher.Gone(p.linkTo(slot), restarted)
	}
}

func (p *process) Receive(slot int, packet []byte) {
	p.node.noteArrival(slot, packet)
	p.machine.Receive(p.linkTo(slot), packet)
}

// Step ends the process if its core has an error. That fails the run, unless the ATM has only left the bank.
func (p *process) Step() (time.Duration, error) {
	idle, err := p.machine.Step()
	if err == nil {
		return idle, nil
	}
	p.node.kill()
	if !errors.Is(err, atm.ErrRemoved) && !errors.Is(err, atm.ErrRetired) {
		p.node.bank.failure = fmt.Errorf("%s has stopped: %w", p.node.Name, err)
	}
	return time.Hour, nil
}
