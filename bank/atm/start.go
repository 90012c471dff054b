package atm

import (
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/atm/internal/commit"
	"calbank/bank/atm/internal/health"
	"calbank/bank/atm/internal/history"
	"calbank/bank/atm/internal/member"
	"calbank/bank/atm/internal/requests"
	"calbank/bank/store"
	"calbank/fed/durable"
	"calbank/fed/quorum"
	"calbank/reactors"
)

// journalEvery is how often postings are stored.
const journalEvery = 50 * time.Millisecond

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
	if err := c.folder.claim(&state); err != nil {
		return nil, err
	}
	if err := c.load(&state); err != nil {
		return nil, err
	}
	c.history = history.NewChecker(history.Config{
		Self: c.self(), Listed: config.Members, NewBank: config.NewBank, Folder: c.folder,
		Time: c.time, Log: config.Log, Send: c.sendReport,
	})
	return c, c.openAccounts()
}

// newCore returns a core that has its settings and its folder's identity, and has yet to be loaded.
func newCore(config CoreConfig, state *store.State) (*Core, error) {
	c := &Core{config: config, settings: config.Settings}
	c.peers = peers{links: config.Links, send: config.Send, firstRTI: len(config.Members), rtis: 1 + config.Standbys}
	unskewed := bankTime{config.Time, &c.settings}
	c.time = skewed{unskewed, config.Faults}
	c.observer = newObserver(unskewed, c.time, config.Changed)
	c.health = health.NewMonitor(config.name(), c.time, config.Log)
	stored, err := loadSettings(config.Disk, state.Settings, config.Settings)
	if err != nil {
		return nil, err
	}
	c.settings, c.revision = stored.Settings, stored.Revision
	c.folder = &folder{parts: &c.parts, config: &c.config, adopted: c.reload}
	return c, c.folder.read(state)
}

func (c *Core) self() quorum.Member {
	return quorum.Member{Origin: c.folder.origin, Name: c.config.name(), Link: c.config.Link, URL: c.config.URL}
}

// reload starts an empty folder afresh, once it has stored which bank it belongs to.
func (c *Core) reload() error {
	state, err := c.config.Disk.Load()
	if err != nil {
		return err
	}
	return c.load(&state)
}

// load makes the reactors, and the parts that go with them, from what is stored.
func (c *Core) load(state *store.State) (err error) {
	self, disk := c.folder.origin, c.config.Disk
	book := bank.NewBook(self, state.Snapshot, disk)
	for _, e := range state.Held {
		book.Learn(e)
	}
	c.writer = commit.NewWriter(commit.Config{
		Disk: disk, Book: book, Log: c.config.Log, Time: c.time, Now: c.now, JournalEvery: journalEvery, Done: c.committed,
	}, state)
	c.member, err = member.New(member.Config{
		Config: durable.Config{
			Config: quorum.Config{
				Self: c.self(), Founders: c.folder.founders(), Unreplicated: c.folder.identity.Unreplicated,
				Saved: state.Records, Send: c.peers.sendAdmitted, Time: c.time,
			},
			Lease: reactors.Time(state.Lease), RTIs: c.peers.rtis, SendRTI: c.peers.sendRTI,
			Observe: c.promised, Entered: c.entered,
		},
		Books: member.Books{Book: book, Writer: c.writer, Disk: disk, Arrived: c.arrived}, Log: c.config.Log,
	})
	if err != nil {
		return err
	}
	c.writer.Keep(c.member)
	c.requests = requests.NewTable(self, state, c.time, c.writer, book, c.member.Owns, c.answered)
	c.policy = &waitPolicy{settings: &c.settings, member: c.member, writer: c.writer, requests: c.requests, overdue: c.config.Overdue}
	c.teller = &tellerState{origin: self, last: c.writer.Stored(self)}
	c.replica = &replicaState{origin: self, book: book, settings: &c.settings}
	c.graph, c.started, c.folder.lease = nil, c.now(), state.Lease
	c.peers.linkTo(c.member.Epoch())
	return c.followOrigins()
}

// followOrigins builds the program anew when the origins with entries to fold have changed. The reactors'
// state outlives it, and so does what waits for its tag.
func (c *Core) followOrigins() error {
	var buffer [2 * quorum.MaxMembers]int
	origins, replicas := c.member.Quorum().Origins(buffer[:0]), len(c.member.Epoch().Roster)
	if self := c.member.Origin(); !c.member.Epoch().Has(self) {
		origins = slices.DeleteFunc(origins, func(origin int) bool { return origin == self })
		origins, replicas = slices.Insert(origins, replicas, self), replicas+1
	}
	if c.graph != nil && slices.Equal(origins, c.graph.origins) && replicas == c.graph.replicas {
		return nil
	}
	c.graph = newGraph(slices.Clone(origins), replicas, c.teller, c.replica, c.policy)
	c.tap(c.graph)
	if err := c.member.Run(c.graph.program()); err != nil {
		return err
	}
	c.applySettings()
	return nil
}

// openAccounts has the first ATM open a new bank's accounts. Its replacement does, if none of that was copied.
func (c *Core) openAccounts() error {
	book := c.replica.book
	untouched := book.Position().Entries == 0 && book.Unsettled()+c.member.Undelivered()+c.requests.Len() == 0
	if c.config.Self != 0 || !untouched || !c.knowsItsPast() {
		return nil
	}
	for _, account := range c.config.Accounts {
		if _, err := c.stamp(account.entry()); err != nil {
			return err
		}
	}
	return nil
}
