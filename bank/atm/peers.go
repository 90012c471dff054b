package atm

import (
	"encoding/json"
	"slices"

	"calbank/bank/atm/internal/history"
	"calbank/bank/atm/internal/majority"
	"calbank/bank/atm/internal/rebuild"
	"calbank/fed/quorum"
	"calbank/internal/roster"
)

// peers is whom an ATM knows, and over which links.
type peers struct {
	roster roster.Roster
	self   roster.ATM
	links  Links
	send   func(link int, packet []byte)

	linked     []int        // the links that have been up, in order
	conferring map[int]bool // by link: the quorum deals with it
}

// takeRoster makes the roster that of an epoch, with the links that are known by now.
func (p *peers) takeRoster(e *quorum.Epoch) {
	var atms []roster.ATM
	for _, m := range e.Roster {
		atms = append(atms, roster.ATM{Origin: m.Origin, Name: m.Name, Link: p.links.Find(m.Name, m.Link)})
	}
	p.roster = roster.New(atms, p.roster.RTIs()...)
}

func (p *peers) noteLink(link int) {
	if i, found := slices.BinarySearch(p.linked, link); !found {
		p.linked = slices.Insert(p.linked, i, link)
	}
}

// admitLinks tells the quorum of each link that it may now deal with, or may no longer.
func (p *peers) admitLinks(to *majority.Member, admits func(link int) bool) {
	for _, link := range p.linked {
		admitted := admits(link)
		if admitted == p.conferring[link] {
			continue
		}
		if p.conferring[link] = admitted; admitted {
			to.Connected(p.links.Name(link))
		} else {
			to.Disconnected(p.links.Name(link))
		}
	}
}

// forgetLink drops a link that is out of use, until it connects again.
func (p *peers) forgetLink(link int) {
	p.linked = slices.DeleteFunc(p.linked, func(other int) bool { return other == link })
	delete(p.conferring, link)
}

// peerAt returns the ATM at the end of a link. One that is not in the roster has the origin −1.
func (p *peers) peerAt(link int) (peer roster.ATM, isATM bool) {
	if peer, isATM = p.roster.ByLink(link); isATM || slices.Contains(p.roster.RTIs(), link) {
		return peer, isATM
	}
	return roster.ATM{Origin: -1, Name: p.links.Name(link), Link: link}, true
}

func (p *peers) sendToName(name string, packet []byte) {
	if link := p.links.Find(name, ""); p.conferring[link] {
		p.send(link, packet)
	}
}

func sendJSON[T rebuild.Message | greeting | *history.Report](p *peers, to roster.ATM, kind byte, message T) {
	body, _ := json.Marshal(message) // These always encode.
	p.send(to.Link, append([]byte{ownPacket, kind}, body...))
}
