package atm

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"calbank/bank/atm/internal/history"
	"calbank/fed/quorum"
)

// reportPrefix is the first byte of a packet with a report. The runtime's packets begin otherwise.
const reportPrefix = 0

// report is a [history.Report]. A greeting also has its sender's settings, for a folder that has missed
// the operator's changes.
type report struct {
	*history.Report
	Settings *storedSettings `json:"settings,omitempty"`
}

// peers is the links to the other processes. The RTIs' follow those of the ATMs in the configuration.
type peers struct {
	links          Links
	send           func(link int, packet []byte)
	firstRTI, rtis int

	atms []peer // those that have been connected
}

type peer struct {
	name     string
	link     int
	admitted bool // its history agrees with this ATM's, so the runtime deals with it
}

func (p *peers) rtiAt(link int) (rti int, isRTI bool) {
	return link - p.firstRTI, link >= p.firstRTI && link < p.firstRTI+p.rtis
}

func (p *peers) at(link int) *peer {
	i := slices.IndexFunc(p.atms, func(atm peer) bool { return atm.link == link })
	if i < 0 {
		i, p.atms = len(p.atms), append(p.atms, peer{name: p.links.Name(link), link: link})
	}
	return &p.atms[i]
}

// linkTo makes a link to each member that the configuration does not list.
func (p *peers) linkTo(e *quorum.Epoch) {
	for _, m := range e.Roster {
		p.links.Find(m.Name, m.Link)
	}
}

// admit tells the runtime of each peer that it may now deal with, or may no longer.
func (p *peers) admit(by *history.Checker, to *quorum.Machine) {
	for i := range p.atms {
		atm := &p.atms[i]
		switch admitted := by.Admits(atm.name); {
		case admitted && !atm.admitted:
			to.Connected(atm.name)
		case !admitted && atm.admitted:
			to.Disconnected(atm.name)
		}
		atm.admitted = by.Admits(atm.name)
	}
}

func (p *peers) sendTo(name string, packet []byte, onlyIfAdmitted bool) {
	for _, atm := range p.atms {
		if atm.name == name && (atm.admitted || !onlyIfAdmitted) {
			p.send(atm.link, packet)
		}
	}
}

func (p *peers) sendAdmitted(name string, packet []byte) { p.sendTo(name, packet, true) }

func (p *peers) sendRTI(rti int, packet []byte) { p.send(p.firstRTI+rti, packet) }

func (c *Core) sendReport(name string, r *history.Report) {
	out := report{Report: r}
	if r.Books != nil {
		out.Settings = &storedSettings{c.revision, c.settings}
	}
	body, _ := json.Marshal(out) // Text and numbers always encode.
	c.peers.sendTo(name, append([]byte{reportPrefix}, body...), false)
}

// Connected is part of [link.Machine].
func (c *Core) Connected(link int) {
	if _, isRTI := c.peers.rtiAt(link); isRTI {
		c.member.ConnectedRTI()
		return
	}
	if c.err == nil {
		c.fail(c.history.Connected(c.peers.at(link).name))
		c.recheckHistories()
	}
}

// Gone is part of [link.ExitWatcher].
func (c *Core) Gone(link int, restarted bool) {
	if _, isRTI := c.peers.rtiAt(link); !isRTI && !restarted {
		c.member.Quorum().Exited(c.peers.at(link).name)
	}
}

// Receive is part of [link.Machine].
func (c *Core) Receive(link int, packet []byte) {
	if c.err == nil && len(packet) > 0 {
		c.fail(c.receive(link, packet))
	}
}

func (c *Core) receive(link int, packet []byte) error {
	if rti, isRTI := c.peers.rtiAt(link); isRTI {
		return c.member.ReceiveRTI(rti, packet)
	}
	switch from := c.peers.at(link); {
	case packet[0] == reportPrefix:
		return c.receiveReport(from.name, packet[1:])
	case packet[0] == quorum.Prefix && from.admitted:
		return explainQuorumError(c.member.Receive(from.name, packet))
	}
	return nil
}

func (c *Core) receiveReport(from string, body []byte) error {
	r := report{Report: new(history.Report)}
	if err := json.Unmarshal(body, &r); err != nil {
		return fmt.Errorf("%s sent a report that cannot be read: %w", from, err)
	}
	if err := c.history.Receive(from, r.Report); err != nil {
		return err
	}
	if s := r.Settings; s != nil && c.gettingIn() && c.history.SameBank(from) {
		if err := c.Configure(s.Settings, s.Revision); err != nil {
			c.config.Log.Warn("could not take a peer's settings", "peer", from, "error", err)
		}
	}
	c.recheckHistories()
	return nil
}

// recheckHistories does not wait for the step, since the next packet may be one that is now to be admitted.
func (c *Core) recheckHistories() {
	_, err := c.compareHistories()
	c.fail(err)
}

// forgetLink drops a link that is out of use, until it connects again.
func (c *Core) forgetLink(link int) {
	name := c.peers.links.Name(link)
	c.peers.atms = slices.DeleteFunc(c.peers.atms, func(atm peer) bool { return atm.link == link })
	c.member.Quorum().Disconnected(name)
	c.history.Forget(name)
}

func explainQuorumError(err error) error {
	if errors.Is(err, quorum.ErrForgotten) {
		return fmt.Errorf("%w: %w", ErrStale, err)
	}
	return err
}

func (c *Core) fail(err error) { c.err = cmp.Or(c.err, err) }
