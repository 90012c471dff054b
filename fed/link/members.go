package link

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
)

// MaxMembers is how many members a mesh can have at once before it refuses to add another.
const MaxMembers = 1024

// Candidate is a process that has proved the federation's secret, and that is not in this one's list
// or was started with another list.
type Candidate struct {
	Member            // as it names and places itself
	Listed   bool     // it is in this mesh already
	Founders []string // its [Config.Members], as far as they are founders
}

// roster is the members at one moment. It is never changed, so that readers need no lock.
type roster struct {
	members []Member // by index, dropped ones too
	peers   []*peer  // by index; nil for this process, and for one that was dropped
	linked  []*peer  // those that are not nil
}

func (r *roster) index(name string) int {
	return slices.IndexFunc(r.members, func(m Member) bool { return m.Name == name })
}

// with returns a roster that has member and p at an index, which may be the next.
func (r *roster) with(index int, member Member, p *peer) *roster {
	next := &roster{members: slices.Clone(r.members), peers: slices.Clone(r.peers)}
	if index == len(r.members) {
		next.members, next.peers = append(next.members, member), append(next.peers, p)
	}
	next.members[index], next.peers[index] = member, p
	next.linked = slices.DeleteFunc(slices.Clone(next.peers), func(p *peer) bool { return p == nil })
	return next
}

// Add starts to link with a member, and returns its index. Indices are this process's own: a name
// keeps its index for as long as the mesh is open, and no other name gets it. Adding a name again
// changes where it is dialed.
func (m *Mesh) Add(member Member) (index int, err error) {
	if member.Name == "" {
		return 0, errors.New("a member needs a name")
	}
	if _, _, err := net.SplitHostPort(member.Address); err != nil {
		return 0, fmt.Errorf("the address of %s: %w", member.Name, err)
	}
	m.changing.Lock()
	defer m.changing.Unlock()
	r := m.roster.Load()
	index = r.index(member.Name)
	if index < 0 {
		index = len(r.members)
	}
	p := m.peer(index)
	switch {
	case m.ctx.Err() != nil:
		return 0, net.ErrClosed
	case p != nil || index == m.self:
		m.roster.Store(r.with(index, member, p))
	case len(r.linked)+1 >= MaxMembers:
		return 0, fmt.Errorf("there is no room for %s: a mesh has at most %d members", member.Name, MaxMembers)
	default:
		p = newPeer(m, index, member.Name)
		m.roster.Store(r.with(index, member, p))
		m.workers.Go(p.supervise)
	}
	return index, nil
}

// Drop ends the link with a member, after what has been sent to it. The member is then a stranger.
func (m *Mesh) Drop(name string) {
	m.changing.Lock()
	defer m.changing.Unlock()
	r := m.roster.Load()
	if p := m.peer(r.index(name)); p != nil {
		m.roster.Store(r.with(p.index, r.members[p.index], nil))
		p.drop()
	}
}

// Index returns the index of a member, unless it is unknown or has been dropped.
func (m *Mesh) Index(name string) (index int, found bool) {
	index = m.roster.Load().index(name)
	return index, index == m.self || m.peer(index) != nil
}

// Member returns the member that has or had an index, or else the zero Member.
func (m *Mesh) Member(index int) Member {
	if members := m.roster.Load().members; 0 <= index && index < len(members) {
		return members[index]
	}
	return Member{}
}

// peer returns nil for this process, and for an index that is not in use.
func (m *Mesh) peer(index int) *peer {
	if peers := m.roster.Load().peers; 0 <= index && index < len(peers) {
		return peers[index]
	}
	return nil
}

func (m *Mesh) peerNamed(name string) *peer { return m.peer(m.roster.Load().index(name)) }

func (m *Mesh) others(yield func(*peer) bool) {
	for _, p := range m.roster.Load().linked {
		if !yield(p) {
			return
		}
	}
}

// vet decides whether a process of this federation is a member, and adds it if it is a new one.
func (m *Mesh) vet(h hello) *Refusal {
	own := m.identity
	_, listed := m.Index(h.Name)
	agreed := slices.Equal(h.Members, own.Members)
	if listed && agreed {
		return nil
	}
	r := &Refusal{Peer: h.Name, Cause: ErrMembers, senior: h.Age > m.now()}
	switch {
	case m.admit != nil:
		member := Member{h.Name, h.Address}
		err := m.admit(Candidate{member, listed, h.Members})
		if err == nil && !listed {
			_, err = m.Add(member)
		}
		if err == nil {
			return nil
		}
		r.Detail = err.Error()
	case !agreed:
		r.Detail = fmt.Sprintf("it lists [%s] and this process [%s]",
			strings.Join(h.Members, ", "), strings.Join(own.Members, ", "))
	default:
		r.Detail = fmt.Sprintf("%s does not list %s", own.Name, h.Name)
	}
	return r
}
