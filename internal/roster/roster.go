// Package roster says who is in a bank. It is the one place that maps an ATM's numbers to each other:
//
//   - Its origin is in the ID of each entry that it stamps. The founders' are 0 to n−1, and a later
//     one is any number below 2³¹, so no slice is indexed by origin.
//   - Its link is its index in the list of processes that the links connect.
//   - Its position is its place in the roster. That numbers its federates, and is its member number
//     in package fed.
package roster

import (
	"iter"
	"slices"
)

// ATM is one member of a roster.
type ATM struct {
	Origin int
	Name   string
	Link   int
}

// Roster is a list of ATMs, and the links of the RTIs that serve them. It never changes: a bank
// whose members change gets a new one.
type Roster struct {
	atms []ATM
	rtis []int
}

// New returns a roster of ATMs in the given order.
func New(atms []ATM, rtiLinks ...int) Roster {
	return Roster{slices.Clone(atms), slices.Clone(rtiLinks)}
}

// Founders returns the roster of a new bank, whose links are the named ATMs and then the RTI.
func Founders(names []string) Roster {
	r := Roster{rtis: []int{len(names)}}
	for i, name := range names {
		r.atms = append(r.atms, ATM{Origin: i, Name: name, Link: i})
	}
	return r
}

// WithStandbys returns the roster with so many more RTIs, whose links follow the last one's.
func (r Roster) WithStandbys(n int) Roster {
	r.rtis = slices.Clone(r.rtis)
	for range n {
		r.rtis = append(r.rtis, r.rtis[len(r.rtis)-1]+1)
	}
	return r
}

// Only returns a roster of one of the ATMs, with no RTI.
func (r Roster) Only(origin int) Roster {
	return Roster{atms: slices.DeleteFunc(slices.Clone(r.atms), func(a ATM) bool { return a.Origin != origin })}
}

// Len returns the number of ATMs.
func (r Roster) Len() int { return len(r.atms) }

// All yields the ATMs with their positions.
func (r Roster) All() iter.Seq2[int, ATM] { return slices.All(r.atms) }

// Peers yields every ATM but one.
func (r Roster) Peers(self int) iter.Seq[ATM] {
	return func(yield func(ATM) bool) {
		for _, a := range r.atms {
			if a.Origin != self && !yield(a) {
				return
			}
		}
	}
}

// Names returns the ATMs' names, by position.
func (r Roster) Names() []string {
	names := make([]string, len(r.atms))
	for i, a := range r.atms {
		names[i] = a.Name
	}
	return names
}

// Origins returns the ATMs' origins, by position.
func (r Roster) Origins() []int {
	origins := make([]int, len(r.atms))
	for i, a := range r.atms {
		origins[i] = a.Origin
	}
	return origins
}

// At returns the ATM at a position.
func (r Roster) At(position int) ATM { return r.atms[position] }

// Position returns an origin's position, or −1.
func (r Roster) Position(origin int) int {
	return slices.IndexFunc(r.atms, func(a ATM) bool { return a.Origin == origin })
}

// ByOrigin finds an ATM by its origin.
func (r Roster) ByOrigin(origin int) (ATM, bool) {
	return r.find(func(a ATM) bool { return a.Origin == origin })
}

// ByLink finds an ATM by its link.
func (r Roster) ByLink(link int) (ATM, bool) {
	return r.find(func(a ATM) bool { return a.Link == link })
}

func (r Roster) find(is func(ATM) bool) (ATM, bool) {
	if i := slices.IndexFunc(r.atms, is); i >= 0 {
		return r.atms[i], true
	}
	return ATM{}, false
}

// Name returns an origin's name, or "" if it is no member.
func (r Roster) Name(origin int) string {
	a, _ := r.ByOrigin(origin)
	return a.Name
}

// RTIs returns the RTIs' links.
func (r Roster) RTIs() []int { return slices.Clone(r.rtis) }

// Teller returns the federate index of an origin's teller. The tellers come first.
func (r Roster) Teller(origin int) int { return r.Position(origin) }

// Replica returns the federate index of an origin's replica.
func (r Roster) Replica(origin int) int { return len(r.atms) + r.Position(origin) }

// Host returns the ATM that runs a federate.
func (r Roster) Host(federate int) ATM { return r.atms[federate%len(r.atms)] }

// Hosts returns the member number of each federate's ATM.
func (r Roster) Hosts() []int {
	hosts := make([]int, 2*len(r.atms))
	for federate := range hosts {
		hosts[federate] = federate % len(r.atms)
	}
	return hosts
}

// LinkOf returns the link of a member number. The RTIs are numbered after the ATMs.
func (r Roster) LinkOf(member int) (link int, found bool) {
	switch rti := member - len(r.atms); {
	case rti < 0:
		return r.atms[member].Link, true
	case rti < len(r.rtis):
		return r.rtis[rti], true
	}
	return 0, false
}

// MemberOf is the inverse of LinkOf.
func (r Roster) MemberOf(link int) (member int, found bool) {
	if i := slices.Index(r.rtis, link); i >= 0 {
		return len(r.atms) + i, true
	}
	member = slices.IndexFunc(r.atms, func(a ATM) bool { return a.Link == link })
	return member, member >= 0
}
