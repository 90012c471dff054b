package majority

import (
	"strings"

	"calbank/fed/quorum"
)

// Epoch is the stretch of the journal that an ATM is in: who its members are, and whom it waits for.
type Epoch struct {
	Number uint64 `json:"number"`
	Quorum bool   `json:"quorum"`
	// Members and Active are names, in the roster's order.
	Members []string `json:"members"`
	Active  []string `json:"active"`
	Roster  []Seat   `json:"roster,omitempty"`
	// Leader leads the Raft group that will decide the next epoch.
	Leader string `json:"leader,omitempty"`
	// Change says what keeps the bank from its next steady epoch, and WaitingFor who does.
	Change     string   `json:"change,omitempty"`
	WaitingFor []string `json:"waiting_for,omitempty"`
}

// Seat is a member of the roster. Only one that joined later has its addresses there.
type Seat struct {
	Name   string `json:"name"`
	Origin int    `json:"origin"`
	Link   string `json:"link,omitempty"`
	URL    string `json:"url,omitempty"`
}

// CatchUp is how many entries an ATM has settled, of those that it knows to exist.
type CatchUp struct {
	Folded uint64 `json:"folded"`
	Known  uint64 `json:"known"`
}

var changes = map[quorum.Change]string{
	quorum.Unheard:     "Quorum is asked for. Any ATM may hold final answers that no other has, so it needs them all, and has not heard from NAMES.",
	quorum.Unmarked:    "Quorum is being switched on. It waits for the last entries of NAMES.",
	quorum.NoMajority:  "No majority is in reach: it does not hear NAMES.",
	quorum.Closing:     "The epoch is closed, and the majority is agreeing on the next.",
	quorum.Unconfirmed: "The next epoch is decided, and waits to be stored by NAMES.",
	quorum.Joining:     "NAMES is catching up, to be let in.",
	quorum.HandingOver: "NAMES is handing over what it has, to leave.",
}

// Describe returns the epoch as people see it, and how far this ATM has caught up.
func (m *Member) Describe() (*Epoch, CatchUp) {
	v := m.View()
	e := &Epoch{
		Number: v.Epoch.Number, Quorum: v.Epoch.Quorum, Members: namesOf(v.Epoch, false), Active: namesOf(v.Epoch, true),
		Leader: v.Leader, WaitingFor: v.WaitingFor,
	}
	if v.Change == quorum.Unheard && v.WaitingFor == nil || v.Change == quorum.Unmarked && v.WaitingFor == nil {
		e.Change = "Quorum is being switched on."
	} else {
		e.Change = strings.Replace(changes[v.Change], "NAMES", strings.Join(v.WaitingFor, ", "), 1)
	}
	for _, member := range v.Epoch.Roster {
		e.Roster = append(e.Roster, Seat{member.Name, member.Origin, member.Link, member.URL})
	}
	return e, CatchUp{v.Folded, v.Known}
}

func namesOf(e *quorum.Epoch, onlyActive bool) (names []string) {
	for _, member := range e.Roster {
		if !onlyActive || e.IsActive(member.Origin) {
			names = append(names, member.Name)
		}
	}
	return names
}

// Why says, in a customer's words, why a request waits. It is "" when the cause is only a slow peer.
func (m *Member) Why() string {
	switch change, _ := m.Change(); {
	case m.Federated():
		return ""
	case change == quorum.NoMajority:
		return "This machine cannot reach most of the bank."
	case change == quorum.Unmarked:
		return "The bank is changing how it keeps its books, and needs every machine for that."
	case !m.Epoch().IsActive(m.origin):
		return "The rest of the bank has gone on without this machine, which has yet to be taken back."
	case change == quorum.Closing || !m.Active():
		return "The bank is agreeing on which machines to wait for."
	}
	return ""
}

// Joining says what a new or restored folder waits for before it is let in.
func (m *Member) Joining() string {
	_, named := m.Epoch().Named(m.config.Name)
	switch change, names := m.Change(); {
	case m.InRoster():
		return "it is catching up with the journal"
	case change == quorum.NoMajority:
		return "it can join only with a majority, and does not hear " + strings.Join(names, ", ") + ". If those are lost for good, see `atm recover`"
	case named:
		return "it is catching up, to replace the ATM that had its name"
	}
	return "it is no member of the bank until it has caught up and the operator has added it, with quorum on"
}
