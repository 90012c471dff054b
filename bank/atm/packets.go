package atm

import (
	"encoding/json"
	"errors"
	"fmt"

	"calbank/bank"
	"calbank/bank/atm/internal/rebuild"
	"calbank/bank/store"
	"calbank/internal/roster"
	"calbank/reactors"
)

// Package fed leaves packets that begin with a 0 to its application. Their second byte is their kind.
const (
	ownPacket = 0

	rebuildPacket = 1 // a rebuild.Message, or a greeting
	historyPacket = 2 // a history.Report
)

// Receive is part of [link.Machine].
func (c *Core) Receive(member int, packet []byte) {
	defer c.checkHistory()
	if len(packet) == 0 || packet[0] != ownPacket {
		c.history.Heard(member)
		c.checkHistory()
		if c.program != nil {
			c.program.receive(member, packet)
		}
		return
	}
	peer, isATM := c.roster.ByLink(member)
	switch {
	case isATM && len(packet) >= 2 && packet[1] == rebuildPacket:
		c.fail(c.receiveRebuild(peer, packet[2:]))
	case isATM && len(packet) >= 2 && packet[1] == historyPacket:
		c.fail(c.receiveReport(peer, packet[2:]))
	default:
		c.fail(fmt.Errorf("member %d sent a packet that this version cannot read", member))
	}
}

func sendJSON[T any](c *Core, to roster.ATM, kind byte, message T) {
	body, err := json.Marshal(message)
	c.fail(err)
	c.config.Send(to.Link, append([]byte{ownPacket, kind}, body...))
}

func (c *Core) receiveRebuild(peer roster.ATM, body []byte) error {
	var m greeting
	if err := json.Unmarshal(body, &m); err != nil {
		return fmt.Errorf("%s sent a packet that this version cannot read: %w", peer.Name, err)
	}
	if m.Hello != nil {
		return c.history.Receive(peer, m.Hello)
	}
	if c.history.Heard(peer.Link); !m.Reply {
		reply, err := c.server.Reply(c.streams(), peer.Origin, m.Message)
		if err == nil {
			sendJSON(c, peer, rebuildPacket, reply)
		}
		return err
	}
	if c.fetcher == nil {
		return nil
	}
	switch err := c.fetcher.Take(peer, m.Message); {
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

func (c *Core) askForStream(peer roster.ATM) {
	if c.fetcher == nil || !c.history.Admits(peer.Link) {
		return
	}
	if question, due := c.fetcher.Question(peer); due {
		sendJSON(c, peer, rebuildPacket, question)
	}
}

// startRebuilt starts an ATM that has its own stream back. It serves once it has settled up to this moment.
func (c *Core) startRebuilt() error {
	// What was fetched is loaded as at any start, so that debits meet their advices in one way only.
	state, err := c.config.Disk.Load()
	if err != nil {
		return err
	}
	life := max(c.fetcher.Floor(), reactors.Time(state.Lease))
	c.load(&state)
	if err := c.start(c.roster, life); err != nil {
		return err
	}
	if c.fetcher = nil; c.self.Origin != 0 || c.teller.last.Seq > 0 {
		return nil
	}
	for _, account := range c.config.Accounts {
		if _, err := c.stamp(account.entry()); err != nil {
			return err
		}
	}
	return nil
}

func (c *Core) streams() streams {
	return streams{c.config.Disk, c.writer.Unstored(), c.replica.book, c.program}
}

// streams is the places that hold an origin's entries, oldest first, as a [rebuild.Source].
type streams struct {
	disk     Disk
	unstored []store.Settled
	book     *bank.Book
	program  *program // or nil
}

func (s streams) Frontier() bank.Stamp { return s.book.Frontier() }

func (s streams) Fence(origin int, floor reactors.Time) reactors.Time {
	if s.program == nil {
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
	if s.program != nil {
		for e := range s.program.inbox(origin) {
			add(e)
		}
	}
	return entries, nil
}
