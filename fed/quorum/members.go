package quorum

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"calbank/reactors"
)

const (
	// handOverPatience is how long a leaver can be silent before it is removed without handing over. Its
	// first status after a rise in latency comes that much later, and it must not pass for dead meanwhile.
	handOverPatience = 5 * time.Second
	// deafPatience is how long a leaver can go on without hearing the leader. It is above the longest round trip
	// that can be injected.
	deafPatience = 30 * time.Second
)

// Errors of [Machine.Add] and [Machine.Remove]. The wrapping error names the cause.
var (
	ErrUnknownMember = errors.New("no such member")
	ErrRefused       = errors.New("the members cannot change")
)

// request is the operator's wish to add or remove a name. It travels in a status, and counts only for
// that status's epoch. So the next epoch either has it, or shows that it can never take effect.
type request struct {
	name   string
	remove bool
}

// Add asks that the newcomer with a name be let in once it has caught up.
func (m *Machine) Add(name string) error { return m.ask(request{name, false}) }

// Remove asks that a member leave, once it has handed over all that it has. It calls off an invitation.
func (m *Machine) Remove(name string) error { return m.ask(request{name, true}) }

func (m *Machine) ask(r request) error {
	m.readClock()
	p := planner{m.log, m.tracker}
	switch e := m.Epoch(); {
	case r.remove && e.Leaving == r.name, !r.remove && slices.Contains(e.Invited, r.name):
		return nil // it has been accepted already
	case m.request == request{name: r.name}:
		m.regrets = r.remove // the leader may have the request already, so it cannot just be withdrawn
		return nil
	case m.request.name != "" && m.request != r:
		return underWay(m.request.name)
	case !e.IsActive(m.origin()):
		return fmt.Errorf("%w: %s is not active, so ask a member that is", ErrRefused, m.config.Self.Name)
	}
	if err := p.check(r); err != nil {
		return err
	}
	m.request = r
	return nil
}

// reviewRequest lets a request stand through a change that had nothing to do with it, unless that left
// this member out: it could then take effect long after it was made.
func (m *Machine) reviewRequest(last, next *Epoch) {
	switch active := next.IsActive(m.origin()); {
	case active && next.sameMembers(last):
	case active && m.regrets && slices.Contains(next.Invited, m.request.name):
		m.request.remove, m.regrets = true, false
	default:
		m.request, m.regrets = request{}, false
	}
}

// Asked returns the name in a request whose fate a [View] does not show yet, or "": this member's own
// until an epoch decides it, and then any that the open epoch has accepted, until a majority has stored that.
func (m *Machine) Asked() string {
	e := m.Epoch()
	switch {
	case m.request.name != "" || m.confirmed:
		return m.request.name
	case len(e.Invited) > len(m.EpochAt(e.Number-1).Invited):
		return e.Invited[len(e.Invited)-1]
	}
	return e.Leaving
}

func underWay(name string) error {
	return fmt.Errorf("%w: another change, of %s, is under way", ErrRefused, name)
}

// check returns why a request cannot be accepted now, or nil.
func (p planner) check(r request) error {
	e, t := p.log.open(), p.tracker
	_, isMember := e.Named(r.name)
	isInvited, rest, other := slices.Contains(e.Invited, r.name), e.without(r.name), p.underWay()
	switch {
	case r.remove && !isMember && !isInvited:
		return fmt.Errorf("%w: %s", ErrUnknownMember, r.name)
	case !r.remove && (isMember || isInvited):
		return fmt.Errorf("%w: the name %s is taken", ErrRefused, r.name)
	case !r.remove && len(e.Roster)+len(e.Invited) >= MaxMembers:
		return fmt.Errorf("%w: %d are members or invited already, which is the limit", ErrRefused, MaxMembers)
	case !t.hearsMajority():
		return fmt.Errorf("%w: no working majority is in reach", ErrRefused)
	case other != "" && other != r.name:
		return underWay(other)
	case isMember && len(rest.Roster) < 2:
		return fmt.Errorf("%w: fewer than 2 would be left", ErrRefused)
	case isMember && !rest.most(t.hears):
		return fmt.Errorf("%w: without %s, no working majority would be left", ErrRefused, r.name)
	}
	return nil
}

// newcomers returns the origins that are heard and were never members.
func (p planner) newcomers() (found []*peer) {
	for _, q := range p.tracker.peers {
		if _, wasMember := p.log.joinedIn[q.origin]; !wasMember && q.latest != nil && p.tracker.heard(q) {
			found = append(found, q)
		}
	}
	return found
}

// claimed reports whether a member is silent and a newcomer runs under its name, so that its disk is lost.
func (p planner) claimed(origin int) bool {
	if p.tracker.hears(origin) {
		return false
	}
	e := p.log.open()
	name := e.Roster[e.position(origin)].Name
	return slices.ContainsFunc(p.newcomers(), func(q *peer) bool { return q.latest.from.Name == name })
}

// candidates returns the newcomers that may be let in: they were invited, or replace a member.
func (p planner) candidates() []*peer {
	e := p.log.open()
	return slices.DeleteFunc(p.newcomers(), func(q *peer) bool {
		if old, replaces := e.Named(q.latest.from.Name); replaces {
			return p.tracker.hears(old.Origin)
		}
		return !slices.Contains(e.Invited, q.latest.from.Name)
	})
}

// underWay returns the name of a member that is joining or leaving. An invitation that nobody has
// taken up holds back no other change.
func (p planner) underWay() string {
	if name := p.log.open().Leaving; name != "" {
		return name
	}
	if candidates := p.candidates(); len(candidates) > 0 {
		return candidates[0].latest.from.Name
	}
	return ""
}

// changeMembers makes one change at most, so that a majority of the old roster meets each of the new.
func (p planner) changeMembers(next *Epoch) {
	if next.Leaving != "" {
		p.endRemoval(next)
		return
	}
	candidates := p.candidates()
	if i := slices.IndexFunc(candidates, p.tracker.ready); i >= 0 {
		next.admit(candidates[i].latest.from)
		return
	}
	for _, q := range p.tracker.peers {
		s := q.latest
		asks := s != nil && s.request.name != "" && s.epoch == next.Number-1
		if asks && p.tracker.hears(q.origin) && p.check(s.request) == nil {
			next.accept(s.request)
			return
		}
	}
}

// endRemoval lets the leaver go once it has handed over, or is dead. It calls the removal off if the rest
// have lost their majority meanwhile, or if the leaver is alive and cannot be told.
func (p planner) endRemoval(next *Epoch) {
	t := p.tracker
	member, _ := next.Named(next.Leaving)
	leaver, rest := t.peer(member.Origin), next.without(member.Name)
	restLives := rest.most(func(k int) bool { return !t.lostFor(t.peer(k), 2*t.suspect) })
	drained := leaver.latest != nil && leaver.latest.drained && leaver.latest.epoch == next.Number-1
	dead := t.lostFor(leaver, max(t.suspect, handOverPatience))
	switch {
	case restLives && rest.most(t.hears) && (drained || dead):
		next.Leaving, next.Roster = "", rest.Roster
	case !restLives, t.heard(leaver) && t.unechoedFor(leaver) > deafPatience:
		next.Leaving = ""
	}
}

func (e *Epoch) accept(r request) {
	switch {
	case !r.remove:
		e.Invited = append(slices.Clip(e.Invited), r.name)
	case slices.Contains(e.Invited, r.name):
		e.uninvite(r.name)
	default:
		e.Leaving = r.name
	}
}

func (e *Epoch) uninvite(name string) {
	e.Invited = slices.DeleteFunc(slices.Clone(e.Invited), func(invited string) bool { return invited == name })
}

func (e *Epoch) admit(newcomer Member) {
	e.Roster = slices.Clone(e.Roster)
	if old, replaces := e.Named(newcomer.Name); replaces {
		e.Roster[e.position(old.Origin)] = newcomer
		return
	}
	e.Roster = append(e.Roster, newcomer)
	e.uninvite(newcomer.Name)
}

// Leaving reports whether this member is to leave, and so should refuse new requests.
func (m *Machine) Leaving() bool {
	e := m.Epoch()
	return e.Leaving == m.config.Self.Name && e.Has(m.origin())
}

// Joined reports whether this member has been let in, and has folded all that came before.
func (m *Machine) Joined() bool {
	number, admitted := m.log.joinedIn[m.origin()]
	return admitted && uint64(m.log.folding) >= number
}

// Retired reports whether this member's origin has left the roster, and the rest no longer need it
// to tell them so.
func (m *Machine) Retired() bool {
	r, retired := m.log.retired[m.origin()]
	return retired && (m.confirmed || r.epoch < m.Epoch().Number)
}

// Secede is for a member whose majority is lost for good. It starts an epoch whose roster is this
// member alone, which must be of a new origin, with all that is held here and nothing else. The old
// members know another epoch by that number, so the host must never let them meet again.
func (m *Machine) Secede(start reactors.Time) error {
	l, streams := m.log, m.config.Streams
	l.advance()
	last := &l.epochs[l.folding]
	next := last.successor()
	for _, member := range l.admitted {
		k := member.Origin
		if streams.Held(k) > streams.Folded(k) || last.Has(k) || slices.Contains(l.unfolded, k) {
			next.Ends = append(next.Ends, Count{k, streams.Held(k)})
		}
	}
	// What the last epoch would have taken stays in it, and so keeps its tags. A peer may have called it final.
	for i, count := range next.Cut {
		k, taken := count.Origin, count.Entries
		switch {
		case !l.foldsOpenEpoch():
			taken = l.epochs[l.folding+1].Cut.Of(k)
		case last.IsActive(k):
			taken = streams.Held(k)
		}
		next.Cut[i].Entries = max(min(taken, streams.Held(k)), streams.Folded(k))
	}
	next.Start, next.Invited, next.Leaving = max(start, next.Start), nil, ""
	next.Roster, next.Active = []Member{m.config.Self}, []int{m.origin()}
	for _, dropped := range l.epochs[l.folding+1:] {
		m.unsaved = append(m.unsaved, Record{Name: epochRecord(dropped.Number)})
	}
	l.epochs = l.epochs[:l.folding+1]
	return m.enter(next)
}
