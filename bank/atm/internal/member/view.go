package member

import (
	"strings"

	"calbank/fed/quorum"
)

// Epoch is the stretch of the journal that an ATM is in: who its members are, and whom it waits for.
type Epoch struct {
	Number uint64 `json:"number"`
	Quorum bool   `json:"quorum"` // this ATM's setting
	// Members and Active are names, in the roster's order.
	Members []string `json:"members"`
	Active  []string `json:"active"`
	Roster  []Seat   `json:"roster,omitempty"`
	// Leader leads the Raft group that will decide the next epoch.
	Leader string `json:"leader,omitempty"`
	// Change says what keeps the bank from its next steady epoch, and WaitingFor who does.
	Change     string   `json:"change,omitempty"`
	WaitingFor []string `json:"waiting_for,omitempty"`
	// MajorityLost says that too many disks are known to be lost for a majority to be left.
	MajorityLost bool `json:"majority_lost,omitempty"`

	// Invited and Leaving are the changes of members that the bank has accepted and not finished. Asked is
	// the name in a request that this ATM has taken, and that the bank has yet to accept or turn down.
	Invited []string `json:"invited,omitempty"`
	Leaving string   `json:"leaving,omitempty"`
	Asked   string   `json:"asked,omitempty"`
}

// Seat is a member of the roster, with its addresses.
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
	quorum.MajorityLost: "No majority is left, since the data of NAMES is lost. " +
		"Stop the ATM whose folder has most, and run `atm recover` on it.",
	quorum.NoMajority: "No majority is in reach: it does not hear NAMES. " +
		"Wait for them or, if their disks are lost for good, see `atm recover`.",
	quorum.NeedsAll: "The bank was upgraded with quorum off, so any ATM may hold final answers that no other has. " +
		"It needs each of them once, and waits for NAMES. Start one whose disk is lost on an empty folder.",
	quorum.Closing:     "The epoch is closed, and the majority is agreeing on the next.",
	quorum.Unconfirmed: "The next epoch is decided, and waits to be stored by NAMES.",
	quorum.Joining:     "NAMES is catching up, to be let in.",
	quorum.HandingOver: "NAMES is handing over what it has, to leave.",
}

func explain(change quorum.Change, names []string) string {
	return strings.Replace(changes[change], "NAMES", strings.Join(names, ", "), 1)
}

// Describe returns the epoch as people see it, and how far this ATM has caught up.
func (m *Member) Describe() (*Epoch, CatchUp) {
	v := m.Quorum().View()
	e := &Epoch{
		Number: v.Epoch.Number, Members: v.Epoch.Names(v.Epoch.Has), Active: v.Epoch.Names(v.Epoch.IsActive), Leader: v.Leader,
		Change: explain(v.Change, v.WaitingFor), WaitingFor: v.WaitingFor, MajorityLost: v.Change == quorum.MajorityLost,
		Invited: v.Epoch.Invited, Leaving: v.Epoch.Leaving, Asked: m.Quorum().Asked(),
	}
	for _, member := range v.Epoch.Roster {
		e.Roster = append(e.Roster, Seat{member.Name, member.Origin, member.Link, member.URL})
	}
	return e, CatchUp{v.Folded, v.Known}
}

// Lost says that no majority is left and names the remedy, or returns "".
func (m *Member) Lost() string {
	if names := m.Quorum().Lost(); names != nil {
		return explain(quorum.MajorityLost, names)
	}
	return ""
}

// Why says, in a customer's words, why a request waits. It is "" when the cause is only a slow peer.
func (m *Member) Why() string {
	switch change, _ := m.Quorum().Change(); {
	case change == quorum.NoMajority || change == quorum.MajorityLost:
		return "This machine cannot reach most of the bank."
	case change == quorum.NeedsAll:
		return "The bank has been upgraded, and needs to hear from every machine once."
	case !m.Epoch().IsActive(m.Origin()):
		return "The rest of the bank has gone on without this machine, which has yet to be taken back."
	case change == quorum.Closing || !m.Quorum().Active():
		return "The bank is agreeing on which machines to wait for."
	}
	return ""
}

// Joining says what a new or restored folder waits for before it serves.
func (m *Member) Joining() string {
	_, named := m.Epoch().Named(m.config.Self.Name)
	switch change, names := m.Quorum().Change(); {
	case change == quorum.NoMajority || change == quorum.MajorityLost || change == quorum.NeedsAll:
		return "it can join only with a majority. " + strings.TrimSuffix(explain(change, names), ".")
	case m.Epoch().Has(m.Origin()):
		return "it is catching up with the journal"
	case named:
		return "it is catching up, to replace the ATM that had its name"
	}
	return "it is no member of the bank until it has caught up and the operator has added it"
}
