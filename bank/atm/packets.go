package atm

import (
	"encoding/json"
	"fmt"

	"calbank/bank/atm/internal/history"
	"calbank/bank/atm/internal/rebuild"
	"calbank/internal/roster"
)

// Package fed leaves packets that begin with a 0 to its application. Their second byte is their kind.
const (
	ownPacket = 0

	rebuildPacket = 1 // a rebuild.Message, or a greeting
	historyPacket = 2 // a history.Report
	quorumPacket  = 3 // for package quorum
)

// greeting is a history report dressed as the reply to a rebuild that nobody has begun, which is the
// one packet that a released ATM reads and then ignores.
type greeting struct {
	rebuild.Message
	Hello *history.Report `json:"hello,omitempty"`
	// Settings are the sender's, for a folder that has missed the operator's changes.
	Settings *storedSettings `json:"settings,omitempty"`
}

func (c *Core) sendReport(to roster.ATM, r *history.Report) {
	if r.Streams != nil {
		sendJSON(&c.peers, to, rebuildPacket, greeting{rebuild.Message{Reply: true}, r, &storedSettings{c.revision, c.settings}})
	} else {
		sendJSON(&c.peers, to, historyPacket, r)
	}
}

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
	peer, isATM := c.peerAt(member)
	switch {
	case isATM && len(packet) >= 2 && packet[1] == rebuildPacket:
		c.fail(c.receiveRebuild(peer, packet[2:]))
	case isATM && len(packet) >= 2 && packet[1] == historyPacket:
		var r history.Report
		if c.fail(decodeFrom(peer, packet[2:], &r)); c.err == nil {
			c.fail(c.history.Receive(peer, &r))
		}
	case isATM && len(packet) >= 2 && packet[1] == quorumPacket:
		if c.conferring[member] && c.err == nil {
			c.failMember(c.member.Receive(peer.Name, packet[2:]))
		}
	default:
		c.fail(fmt.Errorf("member %d sent a packet that this version cannot read", member))
	}
}

func (c *Core) receiveRebuild(peer roster.ATM, body []byte) error {
	var m greeting
	if err := decodeFrom(peer, body, &m); err != nil {
		return err
	}
	if m.Hello != nil {
		// The settings come first, since they may move the clock that the report is timed on.
		if s := m.Settings; s != nil && c.writer.Rebuilding() {
			if err := c.Configure(s.Settings, s.Revision); err != nil {
				c.config.Log.Warn("could not take a peer's settings", "peer", peer.Name, "error", err)
			}
		}
		return c.history.Receive(peer, m.Hello)
	}
	if c.history.Heard(peer.Link); !m.Reply {
		return c.rebuilder.Serve(peer, m.Message, c.member, c.streams())
	}
	restart, err := c.rebuilder.Take(c.self, peer, m.Message)
	if restart == nil {
		return err
	}
	return c.restart(restart)
}

func decodeFrom[T greeting | history.Report](peer roster.ATM, body []byte, into *T) error {
	if err := json.Unmarshal(body, into); err != nil {
		return fmt.Errorf("%s sent a packet that this version cannot read: %w", peer.Name, err)
	}
	return nil
}
