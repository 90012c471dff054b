package panelpage

import (
	"fmt"

	"calbank/bank/atm"
	"calbank/config"
	"calbank/internal/panel/cluster"
	"calbank/internal/words"
	"calbank/web/internal/panelpage/figure"
)

// equation is the theorem at one ATM, with the peer that decides its inner maximum.
type equation struct {
	atm.CAL
	atm.PeerCAL
	node cluster.NodeView
	peer string
}

func equationAt(node cluster.NodeView) equation {
	name, peer := decidingPeer(node.Status.CAL)
	return equation{node.Status.CAL, peer, node, name}
}

func (e equation) known() bool { return e.node.Up && e.peer != "" }

func (e equation) write(ms config.Millis) string {
	return either(e.known(), words.Measured(ms), "–")
}

func (e equation) measured() string { return either(e.Requests > 0, e.write(e.Unavailability), "–") }

// reading says in words what the numbers show.
func (e equation) reading() string {
	settings := e.node.Status.Settings
	switch {
	case !e.node.Up:
		return e.node.Name + " is down, so it measures nothing."
	case !e.known():
		return e.node.Name + " has not heard from a peer since the last change."
	case e.Silent && settings.Mode == config.AvailabilityFirst:
		return fmt.Sprintf("%s is silent. Latency grows without bound, and becomes inconsistency.", e.peer)
	case e.Silent:
		return fmt.Sprintf("%s is silent. Latency grows without bound, and all of it becomes waiting.", e.peer)
	case settings.Mode == config.AvailabilityFirst && e.Latency > settings.Tolerance+settings.MaxWait:
		return "Latency is beyond the maximum wait, so the rest of it becomes inconsistency."
	case settings.Tolerance > 0 && e.Latency <= e.Inconsistency:
		return "The tolerated inconsistency covers all the latency, so nobody waits for the network."
	case settings.Tolerance > 0:
		return "Inconsistency covers a part of the latency. Customers wait for the rest."
	case settings.Mode == config.AvailabilityFirst:
		return "Latency is within the maximum wait, so customers wait it out and answers are final."
	}
	return "No inconsistency is tolerated, so customers wait out the slowest peer’s latency."
}

// diagram aims the tab's lens and returns what it sees.
func (s *scene) diagram() figure.SpaceTime {
	l := &s.viewer.lens
	p := l.aim(s.past)
	return figure.SpaceTime{
		Lanes: namesOf(s.ATMs, always), Messages: p.messages, Waits: p.waits, Outages: p.outages,
		From: l.window.from, To: l.window.to, Origin: l.window.origin,
		Focus: either(l.window.following, l.anchor.To, s.focused().Name), Picked: l.picked,
	}
}

// caption describes the message that was picked, or else the picture.
func (l *lens) caption(d figure.SpaceTime) string {
	for _, m := range d.Messages {
		if l.picked != "" && m.ID() == l.picked {
			return m.Describe()
		}
	}
	switch {
	case l.frozen != nil:
		return "Paused. Choose a message to read it, or slide back in time."
	case l.window.following:
		return l.anchor.Describe()
	}
	return "Real messages" + either(d.Uncrowded(), "", ", and a sample of the promises to "+d.Focus) + ". Click one to pause and read it."
}
