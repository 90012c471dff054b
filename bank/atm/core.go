package atm

import (
	"cmp"
	"encoding/json"
	"log/slog"
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/atm/internal/health"
	"calbank/bank/atm/internal/history"
	"calbank/bank/atm/internal/majority"
	"calbank/bank/atm/internal/rebuild"
	"calbank/bank/store"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/fed/quorum"
	"calbank/internal/roster"
	"calbank/reactors"
)

const (
	// runSalt is a prime number of nanoseconds, under a millisecond.
	runSalt = 999_983
	// roundsPerStep is enough to store a request, then its advice, and send that.
	roundsPerStep = 3
)

// Disk is what a core needs of a [store.Store].
type Disk interface {
	bank.History
	Load() (store.State, error)
	Commit(store.Batch) error
	Own(afterSeq uint64, limit int) ([]bank.Entry, error)
	From(origin int, after bank.Stamp, limit int) ([]bank.Entry, error)
	Operation(bank.Stamp) (store.Operation, bool, error)
}

// Links finds the other processes by name, once the members can change.
type Links interface {
	// Find returns the link of a name, or −1. It makes one if there is none and it is given an address.
	Find(name, address string) int
	Name(link int) string
}

// fixedLinks is the links of the founders.
type fixedLinks []string

func (l fixedLinks) Find(name, _ string) int { return slices.Index(l, name) }

func (l fixedLinks) Name(link int) string {
	if link < len(l) {
		return l[link]
	}
	return ""
}

// CoreConfig is a core's place in the bank, and its ways out. The functions may be nil, but for Send.
type CoreConfig struct {
	Members  []string // the founders' names, by origin; the RTI is the member after them
	Standbys int      // further RTIs, which are the members after that
	Self     int
	Settings config.Settings // until the operator changes them
	Accounts []Request       // opened by the first ATM of a new bank
	// Links may be nil if only the founders are ever linked. Link and URL are where this ATM is found.
	Links     Links
	Link, URL string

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

func (c *CoreConfig) fillDefaults() {
	c.Log = cmp.Or(c.Log, slog.New(slog.DiscardHandler))
	if c.Time == nil {
		c.Time = reactors.SystemTime()
	}
	if c.Links == nil {
		c.Links = fixedLinks(c.Members)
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

// bankTime is a machine's clocks, put ahead by the clock_ahead_ms setting.
type bankTime struct {
	reactors.TimeSource
	settings *config.Settings
}

func (b bankTime) Wall() reactors.Time {
	return b.TimeSource.Wall().Add(b.settings.ClockAhead.Duration())
}

// skewed is a machine's clocks with the injected skew.
type skewed struct {
	reactors.TimeSource
	faults *fault.Injector
}

func (s skewed) Wall() reactors.Time { return s.TimeSource.Wall().Add(s.faults.Skew()) }

// Core is an ATM as a [link.Machine]. One goroutine at a time may use it, and a Step is due after
// each Submit and Configure.
type Core struct {
	config   CoreConfig
	time     reactors.TimeSource // skew included
	settings config.Settings
	revision int64

	peers
	parts

	keepsRecords bool // the disk does, so quorum is possible
	faultChanges uint64
	err          error
}

// NewCore loads an ATM from its disk.
func NewCore(config CoreConfig) (*Core, error) {
	config.fillDefaults()
	state, err := config.Disk.Load()
	if err != nil {
		return nil, err
	}
	c, err := newCore(config, &state)
	if err != nil {
		return nil, err
	}
	newcomer := state.Rebuild && quorum.Begun(state.Records)
	if c.self.Origin = majority.StoredOrigin(state.Records, config.Self); newcomer {
		c.self.Origin = majority.NewOrigin(c.self.Name, c.time.Wall())
	}
	if err := c.load(&state, config.Members, state.Lease); err != nil {
		return nil, err
	}
	c.history = history.NewChecker(history.Config{Time: c.time, Log: config.Log, Send: c.sendReport}, &folder{parts: &c.parts}, c.roster, c.self)
	c.rebuilder.Config = rebuild.Config{
		Founders: config.Members, Disk: c.disk, History: c.history, Time: c.time, Log: config.Log,
		Send: func(to roster.ATM, m rebuild.Message) { sendJSON(&c.peers, to, rebuildPacket, m) },
	}
	if c.err != nil {
		return nil, c.err
	}
	if state.Rebuild && !newcomer {
		c.fetch(c.self.Origin)
		return c, nil
	}
	// Two runs from copies of one folder must differ, or peers would take them for one run.
	return c, c.start(reactors.Time(state.Lease) + 1 + config.Time.Wall()%runSalt)
}

// newCore returns a core that has its settings, and has yet to be loaded.
func newCore(config CoreConfig, state *store.State) (*Core, error) {
	c := &Core{config: config, settings: config.Settings}
	c.peers = peers{roster: roster.Founders(config.Members).WithStandbys(config.Standbys), links: config.Links, send: config.Send, conferring: map[int]bool{}}
	c.disk, c.keepsRecords = widen(config.Disk, config.Self)
	c.config.Time = bankTime{config.Time, &c.settings}
	c.time = skewed{c.config.Time, config.Faults}
	c.self, c.observer = c.roster.At(config.Self), newObserver(c.config.Time, c.time, config.Changed)
	c.health = health.NewMonitor(c.self.Name, c.time, config.Log)
	if err := checkFounders(state, config.Members); err != nil {
		return nil, err
	}
	stored, err := loadSettings(c.disk, state.Settings, config.Settings)
	if err != nil {
		return nil, err
	}
	c.settings, c.revision = stored.Settings, stored.Revision
	if record := state.Records[recoveryRecord]; record != nil {
		return c, json.Unmarshal(record, &c.recovery)
	}
	return c, nil
}

// Connected is part of [link.Machine].
func (c *Core) Connected(member int) {
	c.noteLink(member)
	if peer, _ := c.peerAt(member); peer.Origin < 0 {
		c.followRoster() // it may be a member whose link was not known
	}
	if peer, isATM := c.peerAt(member); isATM {
		c.fail(c.history.Connected(peer))
		if c.rebuilder.Fetcher != nil {
			c.rebuilder.Fetcher.Connected(peer)
		}
		c.checkHistory()
	}
	if c.program != nil {
		c.program.connected(member)
	}
}

// Step is part of [link.Machine]. After an error the core must not be used again, since going on
// past a broken invariant could spread it.
func (c *Core) Step() (idle time.Duration, err error) {
	if c.checkHistory(); c.program == nil || c.err != nil {
		return c.history.Idle(), c.err
	}
	// Nothing may leave before this run is on disk, or the next run could seem the older one.
	if c.writer.Lease() < c.program.started && c.writer.Commit(false) != nil {
		return c.writer.Idle(), c.err
	}
	if changes := c.config.Faults.Changes(); changes != c.faultChanges {
		c.faultChanges = changes
		c.program.federate.Attend()
		c.observer.meter.Restart()
	}
	if len(c.member.Arrived()) > 0 {
		c.answerAhead()
	}
	if idle = c.react(); c.err != nil {
		return 0, c.err
	}
	if idle = min(idle, c.confer()); c.err != nil || c.program == nil {
		return 0, c.err
	}
	c.health.Advance(c.program.by.progress(c.replica.through, c.health.Progress()), c.program.now)
	if c.replica.through >= c.program.started && c.member.Joined() {
		c.writer.EndRebuild()
	}
	if c.writer.Due() {
		c.config.Flush()
		blocked := c.writer.Failure() != nil || c.writer.Room() <= 0
		if c.writer.Commit(true) == nil && blocked {
			idle = 0 // the teller has something to publish, or the replica more to fold
		}
	}
	return min(idle, c.writer.Idle(), c.history.Idle(), c.untilStandIn()), c.err
}

// react lets the reactors do all that they can now, and stores what they publish so that it can leave.
func (c *Core) react() time.Duration {
	for round := 1; ; round++ {
		idle, err := c.program.node.Step()
		if c.fail(cmp.Or(c.replica.err, err)); c.err != nil {
			return 0
		}
		needed, waiting := c.program.node.Unstored()
		released := waiting && c.writer.Secure(bank.Stamp(needed.Promise))
		if released {
			c.program.stored(c.writer.Lease())
			idle = 0
		}
		// A burst can be more than one round takes up, and a request stands only once it is stored.
		if c.program.untaken == 0 && (!released || round >= roundsPerStep) {
			return idle
		}
	}
}

// checkHistory lets the checker judge what has come in, and puts its judgement in force.
func (c *Core) checkHistory() {
	if c.err != nil || !c.history.Due() {
		return
	}
	c.fail(c.history.Step())
	c.checkClock()
	if c.program != nil {
		c.program.admit(c.history)
	}
	c.admitToQuorum()
	for _, peer := range c.roster.All() {
		c.rebuilder.Ask(peer)
	}
}

// Store puts all that has been settled on disk, for those who read the journal from there.
func (c *Core) Store() error { return c.writer.StoreJournal() }

func (c *Core) close() error {
	if c.program == nil {
		return nil
	}
	return c.writer.Close()
}

func (c *Core) fail(err error) { c.err = cmp.Or(c.err, err) }
