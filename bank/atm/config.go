package atm

import (
	"cmp"
	"log/slog"
	"slices"

	"calbank/bank"
	"calbank/bank/store"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/reactors"
)

// Disk is what a core needs of a [store.Store].
type Disk interface {
	bank.History
	Load() (store.State, error)
	Commit(store.Batch) error
	Stream(origin int, afterSeq uint64, limit int) ([]bank.Entry, error)
	OperationOf(bank.ID) (store.Operation, bool, error)
	StreamDigest(origin int, seq uint64) (bank.Digest, bool, error)
	JournalDigest(entries uint64) (bank.Digest, bool, error)
}

// Links finds the other processes by name.
type Links interface {
	// Find returns the link of a name, or −1. It makes one if there is none and it is given an address.
	Find(name, address string) int
	Name(link int) string
}

// fixedLinks is the links of the ATMs in the configuration.
type fixedLinks []string

func (l fixedLinks) Find(name, _ string) int { return slices.Index(l, name) }

func (l fixedLinks) Name(link int) string {
	if link < len(l) {
		return l[link]
	}
	return config.RTIName
}

// CoreConfig is a core's place in the bank, and its ways out. The functions may be nil, but for Send.
type CoreConfig struct {
	Members  []string // the ATMs in the configuration, by link; the RTI's link is the one after them
	Standbys int      // further RTIs, whose links follow that
	Self     int
	Settings config.Settings // until the operator changes them
	Accounts []Request       // opened by the first ATM of a new bank
	// NewBank says that the folders of all Members have just been made, so the first founds a bank at once.
	NewBank bool
	// Links may be nil if only Members are ever linked. Link and URL are where this ATM is found.
	Links     Links
	Link, URL string

	Disk   Disk
	Time   reactors.TimeSource
	Faults *fault.Injector // for its clock skew, and to restart the measures when it changes
	Log    *slog.Logger
	// Send takes a packet. Flush asks that those taken leave now, ahead of slow work.
	Send  func(link int, packet []byte)
	Flush func()

	// Answered gets each answer, once the customer may have it.
	Answered func(Receipt)
	// Overdue gets the stamp of a request that has run out of patience, or whose commit has failed.
	Overdue func(bank.Stamp)
	// Changed gets an account whose balance or receipts may have changed.
	Changed func(bank.AccountID)
}

func (c *CoreConfig) name() string { return c.Members[c.Self] }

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
