package atm

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/atm/internal/majority"
	"calbank/bank/atm/internal/rebuild"
	"calbank/bank/store"
	"calbank/fed/quorum"
	"calbank/internal/roster"
	"calbank/reactors"
)

// A new or restored folder may have forgotten entries, copies and votes, so it has two ways in.
// Without quorum it fetches its origin's stream from every peer, and keeps that origin. With quorum it
// is a newcomer: it takes a new origin, catches up, and is let in by the majority.

// vacancyEvery is how often a newcomer tries the first way, when the bank is without quorum.
const vacancyEvery = time.Second

// fetch starts asking the peers for an origin's stream.
func (c *Core) fetch(origin int) {
	peers := slices.Collect(c.roster.Peers(origin))
	c.program, c.fetcher = nil, rebuild.NewFetcher(origin, c.member.Epoch().Number, peers, c.writer.Stored(origin), c.time.Wall(), c.disk.Commit)
	c.admitToQuorum()
	for _, peer := range peers {
		c.askForStream(peer)
	}
}

// takeVacancy turns a newcomer to the first way in, if there is no other, and reports whether it has.
func (c *Core) takeVacancy() bool {
	origin, vacant := c.member.Vacancy()
	if !vacant || c.time.Elapsed() < c.vacancyAt || !c.writer.Secure(0) || c.writer.StoreJournal() != nil {
		return false
	}
	c.vacancyAt = c.time.Elapsed() + vacancyEvery
	c.fetch(origin)
	return true
}

// becomeNewcomer starts the second way in. founders is needed only by a folder that knows no epoch.
func (c *Core) becomeNewcomer(founders []string) error {
	state, err := c.disk.Load()
	if err != nil {
		return err
	}
	origin := c.self.Origin
	if state.Rebuild {
		origin = majority.NewOrigin(c.self.Name, c.time.Wall())
	}
	return c.restart(&state, origin, founders, max(reactors.Time(state.Lease), c.time.Wall()))
}

// startRebuilt starts an ATM that has its own stream back. It serves once it has settled up to this moment.
func (c *Core) startRebuilt() error {
	origin, floor := c.fetcher.Origin(), c.fetcher.Floor()
	if missing := c.fetcher.Missing(); missing > 0 {
		c.lost = fmt.Sprintf("at least %d of its entries, those after number %d, were only in its lost folder, and are gone; their customers may have had answers",
			missing, c.fetcher.Last())
		c.config.Log.Error(c.lost)
	}
	if origin != c.self.Origin {
		if err := c.disk.Commit(store.Batch{Records: majority.OriginRecord(origin), Lease: bank.Stamp(floor)}); err != nil {
			return err
		}
	}
	// What was fetched is loaded as at any start, so that debits meet their advices in one way only.
	state, err := c.disk.Load()
	if err != nil {
		return err
	}
	if err := c.restart(&state, origin, c.config.Members, max(floor, reactors.Time(state.Lease))); err != nil {
		return err
	}
	if origin != 0 || c.teller.last.Seq > 0 {
		return nil
	}
	for _, account := range c.config.Accounts {
		if _, err := c.stamp(account.entry()); err != nil {
			return err
		}
	}
	return nil
}

// restart loads a folder that has yet to catch up, and runs it under an origin.
func (c *Core) restart(state *store.State, origin int, founders []string, life reactors.Time) error {
	c.self.Origin, state.Rebuild = origin, true
	if err := c.load(state, founders, bank.Stamp(life)); err != nil {
		return err
	}
	c.fetcher = nil
	clear(c.conferring)
	c.admitToQuorum()
	return c.start(life)
}

func (c *Core) askForStream(peer roster.ATM) {
	if c.fetcher == nil || !c.history.Admits(peer.Link) {
		return
	}
	if question, due := c.fetcher.Question(peer); due {
		question.Members = c.config.Members
		sendJSON(&c.peers, peer, rebuildPacket, question)
	}
}

func (c *Core) receiveRebuild(peer roster.ATM, body []byte) error {
	var m greeting
	if err := json.Unmarshal(body, &m); err != nil {
		return fmt.Errorf("%s sent a packet that this version cannot read: %w", peer.Name, err)
	}
	if m.Hello != nil {
		return c.receiveGreeting(peer, &m)
	}
	if c.history.Heard(peer.Link); !m.Reply {
		return c.serveRebuild(peer, m.Message)
	}
	if c.fetcher == nil {
		return nil
	}
	switch err := c.fetcher.Take(peer, m.Message); {
	case errors.Is(err, rebuild.ErrRetired):
		return c.becomeNewcomer(m.Founders)
	case errors.Is(err, rebuild.ErrDiffers):
		c.history.Differs(peer)
	case err != nil:
		return err
	case c.fetcher.Awaited() == nil:
		return c.startRebuilt()
	default:
		c.askForStream(peer)
	}
	return nil
}

// serveRebuild gives a peer its stream, or tells it that it cannot keep its origin.
func (c *Core) serveRebuild(peer roster.ATM, question rebuild.Message) error {
	e := c.member.Epoch()
	switch {
	case !c.member.Begun() && question.Members != nil && !slices.Equal(question.Members, c.config.Members):
		c.config.Log.Error("a peer's configuration has a different member list", "peer", peer.Name, "there", question.Members, "here", c.config.Members)
	case question.Epoch == e.Number && c.member.Vacant(peer.Origin):
		reply, err := c.server.Reply(c.streams(), peer.Origin, question)
		if err != nil {
			return err
		}
		if reply.Stamped = c.history.Stamped(peer.Link); c.program != nil {
			reply.Stamped = max(reply.Stamped, c.program.announced(peer.Origin))
		}
		sendJSON(&c.peers, peer, rebuildPacket, reply)
	case c.history.Speaks(peer.Link): // a released ATM would take this for the end of its stream
		reply := rebuild.Message{Reply: true, Run: question.Run}
		for _, founder := range c.member.EpochAt(0).Roster {
			reply.Founders = append(reply.Founders, founder.Name)
		}
		sendJSON(&c.peers, peer, rebuildPacket, reply)
	}
	return nil
}

// checkFounders refuses a folder that was made for another member list, unless the roster lives in it.
func (c *Core) checkFounders(state *store.State) error {
	if state.Founders == nil || quorum.Begun(state.Records) || slices.Equal(state.Founders, c.config.Members) {
		return nil
	}
	return fmt.Errorf("%w: it was made for a different member list, %q, not for %q", store.ErrForeign, state.Founders, c.config.Members)
}

// streams is the places that hold an origin's entries, oldest first, as a [rebuild.Source].
type streams struct {
	disk     Disk
	unstored []store.Settled
	book     *bank.Book
	program  *program // or nil
	member   *majority.Member
}

func (s streams) Frontier() bank.Stamp { return s.book.Frontier() }

func (s streams) Fence(origin int, floor reactors.Time) reactors.Time {
	if floor = s.member.Fence(origin, floor); s.program == nil {
		return floor
	}
	return s.program.fence(origin, floor)
}

func (s streams) Stream(origin int, after store.Cursor, limit int) (entries []bank.Entry, err error) {
	next := func() uint64 { return after.Seq + uint64(len(entries)) + 1 }
	add := func(more ...bank.Entry) {
		for _, e := range more {
			if e.ID.Origin == origin && e.Seq == next() && len(entries) < limit {
				entries = append(entries, e)
			}
		}
	}
	journal, err := s.disk.From(origin, after.Stamp, limit)
	if err != nil {
		return nil, err
	}
	add(journal...)
	for i := range s.unstored {
		add(s.unstored[i].Entry)
	}
	add(s.book.UnsettledFrom(origin, next()-1, limit)...)
	add(s.member.Arrived()...)
	if s.program != nil {
		for e := range s.program.inbox(origin) {
			add(e)
		}
	}
	return entries, nil
}
