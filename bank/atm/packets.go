package atm

import (
	"fmt"
)

// Package fed leaves packets that begin with a 0 to its application. Their second byte is their kind.
const (
	ownPacket = 0

	rebuildPacket = 1 // a rebuild.Message, or a greeting
	historyPacket = 2 // a history.Report
	quorumPacket  = 3 // for package quorum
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
	peer, isATM := c.peerAt(member)
	switch {
	case isATM && len(packet) >= 2 && packet[1] == rebuildPacket:
		c.fail(c.receiveRebuild(peer, packet[2:]))
	case isATM && len(packet) >= 2 && packet[1] == historyPacket:
		c.fail(c.receiveReport(peer, packet[2:]))
	case isATM && len(packet) >= 2 && packet[1] == quorumPacket:
		if c.conferring[member] && c.err == nil {
			c.failMember(c.member.Receive(peer.Name, packet[2:]))
		}
	default:
		c.fail(fmt.Errorf("member %d sent a packet that this version cannot read", member))
	}
}
