package atm

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"calbank/bank"
	"calbank/bank/store"
	"calbank/config"
	"calbank/fed"
	"calbank/fed/fault"
	"calbank/reactors"
)

// A teller promises this often in a bank of three. A request waits half a period, on average, on top
// of the latency, unless asking for the promise is quicker.
const (
	idlePeriod = 8 * time.Millisecond
	busyPeriod = 2 * time.Millisecond
	nearPeriod = 20 * time.Millisecond
)

// runSalt is a prime number of nanoseconds, under a millisecond.
const runSalt = 999_983

// Disk is what a core needs of a [store.Store].
type Disk interface {
	bank.History
	Load() (store.State, error)
	Commit(store.Batch) error
	Own(afterSeq uint64, limit int) ([]bank.Entry, error)
	From(origin int, after bank.Stamp, limit int) ([]bank.Entry, error)
	ByKey(bank.AccountID, bank.Key) (bank.Stamp, bool, error)
	Operation(bank.Stamp) (store.Operation, bool, error)
}

// CoreConfig is a core's place in the bank, and its ways out. The functions may be nil, but for Send.
type CoreConfig struct {
	Members  []string // the ATMs' names, by origin; the RTI is the member after them
	Self     int
	Settings config.Settings // until the operator changes them
	Accounts []Request       // opened by the first ATM of a new bank

	Disk   Disk
	Time   reactors.TimeSource
	Faults *fault.Injector // for its clock skew, and to restart the measures when it changes
	Log    *slog.Logger
	// Send takes a packet. Flush asks that those taken leave now, ahead of slow work.
	Send  func(member int, packet []byte)
	Flush func()

	// Answered gets each answer, once the customer may have it.
	Answered func(Receipt)
	// Overdue gets the stamp of a request that has run out of patience, or whose commit has failed.
	Overdue func(bank.Stamp)
	// Changed gets an account whose balance or receipts may have changed.
	Changed func(bank.AccountID)
}

// Core is an ATM as a [link.Machine]. One goroutine at a time may use it, and a Step is due after
// each Submit and Configure.
type Core struct {
	config   CoreConfig
	settings config.Settings
	revision int64

	graph   graph
	teller  *teller
	node    *fed.Node     // nil while the ATM fetches its own stream from its peers
	replica *fed.Federate // so is this
	started bank.Stamp

	book     *bank.Book
	desk     desk
	writer   writer
	recovery recovery
	meter    meter
	trace    trace
	counts   Counts

	advancedTo reactors.Time // the replica's time at the last step, and when it got there
	advancedAt time.Duration
	err        error
}

// NewCore loads an ATM from its disk.
func NewCore(c CoreConfig) (*Core, error) {
	c.fillDefaults()
	state, err := c.Disk.Load()
	if err != nil {
		return nil, err
	}
	core := &Core{config: c, settings: c.Settings, meter: newMeter(len(c.Members), c.Time)}
	if err := core.loadSettings(state.Settings); err != nil {
		return nil, err
	}
	core.graph = newGraph(core, len(c.Members))
	core.teller = core.graph.tellers[c.Self]
	core.load(state)
	core.recovery = newRecovery(core, state.Rebuild)
	if !state.Rebuild {
		// Two runs from copies of one folder must differ, or peers would take them for one run.
		err = core.join(reactors.Time(state.Lease) + 1 + c.Time.Wall()%runSalt)
	}
	return core, err
}

func (c *Core) load(state store.State) {
	c.book = bank.NewBook(c.config.Self, len(c.config.Members), state.Snapshot, c.config.Disk)
	c.desk = newDesk()
	c.writer = writer{self: c.config.Self, cursors: state.Cursors, lease: state.Lease}
	c.resume(state.Held, state.Told)
}

func (c *CoreConfig) fillDefaults() {
	c.Log = cmp.Or(c.Log, slog.New(slog.DiscardHandler))
	if c.Time == nil {
		c.Time = reactors.SystemTime()
	}
	if c.Flush == nil {
		c.Flush = func() {}
	}
	if c.Answered == nil {
		c.Answered = func(Receipt) {}
	}
	if c.Overdue == nil {
		c.Overdue = func(bank.Stamp) {}
	}
	if c.Changed == nil {
		c.Changed = func(bank.AccountID) {}
	}
}

// join starts the two federates. life is after all that this ATM has ever stamped or promised.
func (c *Core) join(life reactors.Time) (err error) {
	atms, self := len(c.config.Members), c.config.Self
	durable := &fed.Durable{Life: life, Archive: c.archive, Commit: c.beforePublishing, Received: map[int]fed.Position{}}
	settled := reactors.Tag{Time: reactors.Time(c.book.Frontier())}
	for origin, cursor := range c.writer.cursors {
		durable.Received[origin] = fed.Position{Number: cursor.Seq, Tag: reactors.Tag{Time: reactors.Time(cursor.Stamp)}, Promised: settled}
	}
	durable.Sent = durable.Received[self]
	c.node, err = fed.NewNode(c.graph.program, fed.Config{
		Options: fed.Options{Period: c.scaled(idlePeriod), BusyPeriod: c.scaled(busyPeriod), NearPeriod: c.scaled(nearPeriod)},
		Self:    self, Hosts: c.graph.hosts(), Durable: durable,
		Send: c.config.Send, Time: c.config.Time, Skew: c.config.Faults.Skew, Observe: c.noteArrival,
	})
	if err != nil {
		return err
	}
	c.replica = c.node.Federate(atms + self)
	c.replica.Follow(c.graph.replicas[self].frontier)
	c.started, c.advancedAt = c.now(), c.config.Time.Elapsed()
	_ = c.commit(false) // takes the first lease; after a failure Step tries again
	return c.applySettings()
}

// scaled stretches a period in a larger bank, where more processes share a machine in the demo and
// each has more peers to tell.
func (c *Core) scaled(period time.Duration) time.Duration {
	return period * time.Duration(max(1, (len(c.config.Members)-1)/2))
}

func (c *Core) now() bank.Stamp { return bank.Stamp(c.node.Clock().Now()) }

// wall is the time of day, skew included. Unlike now, it can step back.
func (c *Core) wall() bank.Stamp { return bank.Stamp(c.config.Time.Wall().Add(c.config.Faults.Skew())) }

// Connected is part of [link.Machine].
func (c *Core) Connected(member int) {
	c.recovery.connected(member)
	if c.node != nil {
		c.node.Connected(member)
	}
}

// Receive is part of [link.Machine].
func (c *Core) Receive(member int, packet []byte) {
	switch {
	case len(packet) > 0 && packet[0] == recoveryPacket:
		c.fail(c.recovery.receive(member, packet))
	case c.node != nil:
		c.node.Receive(member, packet)
	}
}

// Step is part of [link.Machine]. After an error the core must not be used again, since going on
// past a broken invariant could spread it.
func (c *Core) Step() (idle time.Duration, err error) {
	if c.node == nil || c.err != nil {
		return fed.Infinite, c.err
	}
	// Nothing may leave before this run is on disk, or the next run could seem the older one.
	if c.writer.lease < c.started && c.commit(false) != nil {
		return c.untilRetry(), c.err
	}
	if changes := c.config.Faults.Changes(); changes != c.meter.faultChanges {
		c.meter.faultChanges = changes
		c.meter.restart(c.wall())
	}
	idle, err = c.node.Step()
	// A burst can be more than one step takes up, and a request stands only once it is stored.
	for err == nil && c.desk.untaken > 0 {
		idle, err = c.node.Step()
	}
	if err != nil {
		if stale, ok := errors.AsType[*fed.StaleError](err); ok {
			err = fmt.Errorf("%w: %s has heard more from %s than it holds", ErrStale, c.config.Members[stale.Peer], c.config.Members[c.config.Self])
		}
		c.fail(err)
	}
	if c.err != nil {
		return 0, c.err
	}
	c.noteAdvance()
	c.recovery.noteProgress()
	idle = min(idle, c.storeWhatIsDue())
	return idle, c.err
}

func (c *Core) fail(err error) { c.err = cmp.Or(c.err, err) }
