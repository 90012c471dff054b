package simbank

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"calbank/config"
	"calbank/fed/fault"
	"calbank/fed/rti"
)

// Node is one machine of the bank: an ATM or an RTI. It outlives its processes.
type Node struct {
	Name string

	bank    *Bank
	slot    int
	listed  []string // the ATMs that an ATM's configuration file would list, itself among them
	faults  *fault.Injector
	disk    *Disk    // an ATM's
	process *process // an ATM's, while it is up
	rti     *rti.RTI // while it is up
	started time.Time
}

func (b *Bank) newNode(name string, slot int, listed []string) *Node {
	n := &Node{Name: name, bank: b, slot: slot, listed: listed, faults: fault.NewInjector(name)}
	n.erase()
	b.slots[slot] = n
	return n
}

func (n *Node) erase() {
	if n.IsATM() {
		n.disk = NewDisk()
	}
}

// Bank returns the bank that the node is in.
func (n *Node) Bank() *Bank { return n.bank }

// IsATM reports whether the node is an ATM, and not an RTI.
func (n *Node) IsATM() bool { return n.slot < config.MaxATMs }

// Up reports whether the node has a process.
func (n *Node) Up() bool { return n.process != nil || n.rti != nil }

// Started returns when the node's latest process began.
func (n *Node) Started() time.Time { return n.started }

// Disk returns an ATM's disk.
func (n *Node) Disk() *Disk { return n.disk }

// RTI returns an RTI's machine, or nil while it is down.
func (n *Node) RTI() *rti.RTI { return n.rti }

// Faults returns the faults as the node's processes see them.
func (n *Node) Faults() *fault.Injector { return n.faults }

// Linked reports whether two nodes are up and hear each other.
func (n *Node) Linked(other *Node) bool {
	faults := n.bank.faults
	return n.Up() && other.Up() && !faults.Between(n.Name, other.Name).Cut && !faults.Between(other.Name, n.Name).Cut
}

// Wake has the node's process take a step as soon as it can, as it must after a request.
func (n *Node) Wake() { n.bank.net.Wake(n.slot) }

// PeerName returns the name of the node that an RTI knows as a member.
func (b *Bank) PeerName(member int) string { return b.slots[member].Name }

func (n *Node) start() error {
	if n.Up() {
		return nil
	}
	b := n.bank
	n.started = b.Now()
	if n.IsATM() {
		if err := n.boot(); err != nil {
			return fmt.Errorf("start %s: %w", n.Name, err)
		}
	} else {
		n.rti = rti.New(len(b.slots), b.net.Time(n.slot), b.net.Sender(n.slot))
		b.net.Attach(n.slot, rtiProcess{n.rti, n})
	}
	if b.config.Started != nil {
		b.config.Started(n)
	}
	return n.configure()
}

func (n *Node) kill() {
	if !n.Up() {
		return
	}
	n.process, n.rti = nil, nil
	n.bank.net.Kill(n.slot)
	if stopped := n.bank.config.Stopped; stopped != nil {
		stopped(n)
	}
}

// rtiProcess is an RTI as the network drives it.
type rtiProcess struct {
	*rti.RTI
	node *Node
}

func (p rtiProcess) Receive(slot int, packet []byte) {
	p.node.noteArrival(slot, packet)
	p.RTI.Receive(slot, packet)
}

// Step asks for the next one soon. The network remembers each appointment until its time, and an RTI makes one for
// every packet, so a far one would cost an hour's worth of memory.
func (p rtiProcess) Step() (time.Duration, error) {
	idle, err := p.RTI.Step()
	return min(idle, time.Second), err
}

func (n *Node) noteArrival(slot int, packet []byte) {
	if m := n.bank.delivered; m != nil {
		*m = Message{From: n.bank.slots[slot].Name, To: n.Name, Packet: packet}
	}
}

// Start starts a node that is down.
func (b *Bank) Start(name string) error {
	n, err := b.find(name)
	if err != nil {
		return err
	}
	return n.start()
}

// StartAll starts every node that is down.
func (b *Bank) StartAll() error {
	var errs []error
	for _, n := range b.nodes {
		errs = append(errs, n.start())
	}
	return errors.Join(errs...)
}

// Kill ends a node's process at once. What it had not stored is lost.
func (b *Bank) Kill(name string) error {
	n, err := b.find(name)
	if err == nil {
		n.kill()
	}
	return err
}

// Destroy kills a node, and deletes its data. Start then brings it up empty.
func (b *Bank) Destroy(name string) error {
	n, err := b.find(name)
	if err == nil {
		n.kill()
		n.erase()
	}
	return err
}

// Provision starts a new ATM on an empty disk. It joins once the members have been asked to add it.
func (b *Bank) Provision(name string) error {
	if b.Node(name) != nil {
		return fmt.Errorf("the name %s is taken", name)
	}
	slot := slices.IndexFunc(b.slots[:config.MaxATMs], func(n *Node) bool { return !slices.Contains(b.nodes, n) })
	if slot < 0 {
		return fmt.Errorf("a bank has at most %d ATMs", config.MaxATMs)
	}
	atms := b.ATMs()
	n := b.newNode(name, slot, append(namesOf(atms), name))
	b.nodes = slices.Insert(b.nodes, len(atms), n)
	b.applyFaults()
	return n.start()
}

// Dismiss disposes of an ATM that is no member, and of the faults that name it.
func (b *Bank) Dismiss(name string) error {
	n, err := b.find(name)
	if err != nil {
		return err
	}
	if !n.IsATM() {
		return fmt.Errorf("%s is no ATM", name)
	}
	n.kill()
	b.nodes = slices.DeleteFunc(b.nodes, func(other *Node) bool { return other == n })
	b.faults = b.faults.Among(namesOf(b.nodes))
	b.applyFaults()
	return nil
}
