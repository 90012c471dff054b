package simbank

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/fed/link"
	"calbank/fed/simnet"
)

const (
	// foundWithin is far more than a new bank takes to open its accounts.
	foundWithin = time.Minute
	// lookEvery is how often Await tests its condition.
	lookEvery = 20 * time.Millisecond
)

// Config describes a new bank. The functions may be nil.
type Config struct {
	Seed       uint64
	Start      time.Time // what the clocks show at first; by default, simnet.Epoch
	ATMs, RTIs int       // at least one of each
	Settings   config.Settings
	Accounts   []atm.Request // opened by the first ATM

	// Answered gets each answer, once the customer may have it. Changed gets an account whose balance or
	// receipts may have changed at an ATM. Both are called within that ATM's step.
	Answered func(*Node, atm.Receipt)
	Changed  func(*Node, bank.AccountID)
	// Boot makes an ATM's core, and the machine that the network drives in its place.
	Boot func(*Node, atm.CoreConfig) (*atm.Core, link.Machine, error)
	// Started and Stopped are told of each process that has begun, and of each that has ended.
	Started, Stopped func(*Node)
}

// Bank is a simulated bank. One goroutine at a time may use it.
type Bank struct {
	config Config
	net    *simnet.Network
	// slots are the network's members: room for the most ATMs, and then the RTIs. A node that has been
	// dismissed keeps its slot until another needs it.
	slots []*Node
	nodes []*Node // the ATMs in the order in which they came, then the RTIs

	settings  config.Settings
	revision  int64 // of settings, and 0 until Configure is called
	faults    fault.Spec
	changedAt time.Time

	delivered *Message // where RunToMessage wants the next packet noted, or nil
	failure   error    // of a process, since the last Run
}

// Names returns the names that a new bank gives so many ATMs and RTIs.
func Names(atms, rtis int) (names []string) {
	for i := range atms {
		names = append(names, fmt.Sprint("atm-", i+1))
	}
	names = append(names, config.RTIName)
	for i := 1; i < rtis; i++ {
		names = append(names, fmt.Sprint(config.RTIName, "-", i+1))
	}
	return names
}

// New starts a bank with no faults, and runs it until its accounts are open at every ATM.
func New(c Config) (*Bank, error) {
	if c.ATMs < 1 || c.ATMs > config.MaxATMs || c.RTIs < 1 || c.RTIs > config.MaxRTIs {
		return nil, fmt.Errorf("a bank has 1 to %d ATMs and 1 to %d RTIs, not %d and %d",
			config.MaxATMs, config.MaxRTIs, c.ATMs, c.RTIs)
	}
	size := config.MaxATMs + c.RTIs
	b := &Bank{config: c, net: simnet.New(c.Seed, size), slots: make([]*Node, size), settings: c.Settings}
	if !c.Start.IsZero() {
		for slot := range size {
			b.net.SetClock(slot, c.Start.Sub(time.Unix(0, int64(simnet.Epoch))))
		}
	}
	b.changedAt = b.Now()
	names := Names(c.ATMs, c.RTIs)
	for i, name := range names[:c.ATMs] {
		b.nodes = append(b.nodes, b.newNode(name, i, names[:c.ATMs]))
	}
	for i, name := range names[c.ATMs:] {
		b.nodes = append(b.nodes, b.newNode(name, config.MaxATMs+i, nil))
	}
	if err := b.StartAll(); err != nil {
		return nil, err
	}
	if err := b.Await(foundWithin, b.Unsettled); err != nil {
		return nil, fmt.Errorf("found the bank: %w", err)
	}
	return b, nil
}

// Now returns the simulated time of day.
func (b *Bank) Now() time.Time { return time.Unix(0, int64(b.net.Time(0).Wall())) }

// After calls do, from within Run, once so much simulated time has passed.
func (b *Bank) After(d time.Duration, do func()) { b.net.At(b.net.Now()+d, do) }

// Run lets time pass, until done is true if that is sooner. done may be nil. An error is that of a process
// that has failed, which is then down. The bank can be run on.
func (b *Bank) Run(d time.Duration, done func() bool) error {
	b.failure = nil
	err := b.net.Run(b.net.Now()+d, func() bool { return b.failure != nil || done != nil && done() })
	return cmp.Or(b.failure, err)
}

// Message is a packet that a node has received.
type Message struct {
	From, To string
	Packet   []byte
}

// RunToMessage runs until a packet has been received, for at most limit. It returns nil if none was.
func (b *Bank) RunToMessage(limit time.Duration) (*Message, error) {
	var m Message
	b.delivered = &m
	err := b.Run(limit, func() bool { return m.To != "" })
	b.delivered = nil
	if m.To == "" {
		return nil, err
	}
	return &m, err
}

// Await runs until lacking returns nil. If that takes longer than limit, it returns what is lacking.
func (b *Bank) Await(limit time.Duration, lacking func() error) error {
	for deadline := b.net.Now() + limit; ; {
		err := lacking()
		if err == nil || b.net.Now() >= deadline {
			return err
		}
		if err := b.Run(lookEvery, nil); err != nil {
			return err
		}
	}
}

// Unsettled names an ATM that is down, is not ready, or has something to answer or to settle. It returns nil
// when all have settled the same entries, and there are no others.
func (b *Bank) Unsettled() error {
	var first *atm.Status
	for _, n := range b.ATMs() {
		if !n.Up() {
			return fmt.Errorf("%s is down", n.Name)
		}
		status := n.Core().Status()
		first = cmp.Or(first, &status)
		switch {
		case status.NotReady != "":
			return fmt.Errorf("%s is not ready: %s", n.Name, status.NotReady)
		case status.Waiting+status.Unsettled > 0:
			return fmt.Errorf("%s has %d requests to answer and %d entries to settle", n.Name, status.Waiting, status.Unsettled)
		case status.Totals.Entries != first.Totals.Entries || status.Totals.Accounts < len(b.config.Accounts):
			return fmt.Errorf("%s has settled %d entries, and %s %d",
				n.Name, status.Totals.Entries, first.Name, first.Totals.Entries)
		}
	}
	return nil
}

// Nodes returns the ATMs, then the RTIs.
func (b *Bank) Nodes() []*Node { return slices.Clone(b.nodes) }

// ATMs returns the ATMs, up or not.
func (b *Bank) ATMs() []*Node { return b.Nodes()[:len(b.nodes)-b.config.RTIs] }

// Node returns the node of that name, or nil.
func (b *Bank) Node(name string) *Node {
	for _, n := range b.nodes {
		if n.Name == name {
			return n
		}
	}
	return nil
}

func (b *Bank) find(name string) (*Node, error) {
	if n := b.Node(name); n != nil {
		return n, nil
	}
	return nil, fmt.Errorf("no node is named %.64q (the nodes are %s)", name, strings.Join(namesOf(b.nodes), ", "))
}

func namesOf(nodes []*Node) (names []string) {
	for _, n := range nodes {
		names = append(names, n.Name)
	}
	return names
}

// Settings returns those that were last given to Configure, or else to New.
func (b *Bank) Settings() config.Settings { return b.settings }

// Faults returns the faults in force.
func (b *Bank) Faults() fault.Spec { return b.faults.Clone() }

// ChangedAt returns when the settings or the faults were last changed.
func (b *Bank) ChangedAt() time.Time { return b.changedAt }

// Configure changes every ATM's settings. One that is down takes them when it starts.
func (b *Bank) Configure(settings config.Settings) error {
	if err := settings.Validate(); err != nil {
		return err
	}
	b.settings, b.changedAt = settings, b.Now()
	b.revision = max(b.revision+1, b.changedAt.UnixMicro())
	var errs []error
	for _, n := range b.ATMs() {
		errs = append(errs, n.configure())
	}
	return errors.Join(errs...)
}

// SetFaults replaces all faults. The zero Spec heals.
func (b *Bank) SetFaults(spec fault.Spec) error {
	if err := spec.Validate(namesOf(b.nodes)); err != nil {
		return err
	}
	b.faults, b.changedAt = spec.Placed(namesOf(b.ATMs())), b.Now()
	b.applyFaults()
	return nil
}

func (b *Bank) applyFaults() {
	for _, from := range b.nodes {
		from.faults.Set(b.faults)
		from.Wake()
		for _, to := range b.nodes {
			b.net.SetLink(from.slot, to.slot, b.faults.Between(from.Name, to.Name))
		}
	}
}
