// Package majority joins an ATM's books to package quorum, which knows nothing of money. It keeps
// who this ATM is, takes in the entries that peers pass on, and says what the replica may fold and
// when a request stops waiting.
package majority

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/fed/quorum"
	"calbank/reactors"
)

// Errors that end an ATM's membership.
var (
	ErrRemoved = errors.New("this ATM has been removed from the bank, and has handed over all that it had")
	ErrRetired = errors.New("this data folder belongs to an ATM that has been removed or replaced")
)

const (
	originRecord = "origin"
	// leastLaterOrigin keeps a later origin clear of the founders'.
	leastLaterOrigin = 1 << 16
)

// Config is what a member works with.
type Config struct {
	// Name, Link and URL are this ATM's. Founders are the first roster's names, unless Records has it.
	Name, Link, URL string
	Founders        []string
	Records         map[string][]byte
	// Lease is after all that earlier runs promised.
	Lease bank.Stamp

	Books Books
	Log   *slog.Logger
	Time  reactors.TimeSource
	// Now reads the clock that stamps.
	Now    func() bank.Stamp
	Send   func(name string, packet []byte)
	Prefix []byte
	// Heard is told of each newer status of a peer, and Entered of each epoch from now on.
	Heard   func(quorum.Arrival)
	Entered func(*quorum.Epoch)
}

// Member is one ATM's part in the quorum.
type Member struct {
	*quorum.Machine
	config  Config
	origin  int
	streams *streams

	followed uint64 // the number of the latest epoch that has been acted on
	names    map[int]string
	// predecessors are the retired origins of this name whose streams are not yet wholly folded.
	predecessors []int
	leaving      bool  // it has been asked to, in this run
	unreviewed   []int // retired origins whose doubtful debits are yet to be listed
	doubts       []Doubt
	doubtsDue    bool
}

// NewOrigin returns an origin for a folder that cannot take up an old one. A folder picks its own, so
// that it can catch up before anybody has agreed to let it in.
func NewOrigin(name string, now reactors.Time) int {
	var salt uint64
	for _, b := range []byte(name) {
		salt = salt*131 + uint64(b)
	}
	return leastLaterOrigin + rand.New(rand.NewPCG(uint64(now), salt)).IntN(quorum.MaxOrigin-leastLaterOrigin)
}

// OriginRecord returns the record that makes an origin a folder's own.
func OriginRecord(origin int) map[string][]byte {
	return map[string][]byte{originRecord: strconv.AppendInt(nil, int64(origin), 10)}
}

// StoredOrigin returns the origin that records name, or else a founder's.
func StoredOrigin(records map[string][]byte, founder int) int {
	if origin, err := strconv.Atoi(string(records[originRecord])); err == nil {
		return origin
	}
	return founder
}

// New returns the member with an origin, as it resumes from its records.
func New(origin int, c Config) (*Member, error) {
	m := &Member{config: c, origin: origin, names: map[int]string{}}
	m.streams = &streams{Books: c.Books, self: origin, owns: m.Owns, last: map[int]uint64{}}
	founders := make([]quorum.Member, len(c.Founders))
	for i, name := range c.Founders {
		founders[i] = quorum.Member{Origin: i, Name: name}
	}
	var err error
	m.Machine, err = quorum.New(quorum.Config{
		Self: quorum.Member{Origin: origin, Name: c.Name, Link: c.Link, URL: c.URL}, Founders: founders,
		Saved: c.Records, Lease: reactors.Time(c.Lease), Streams: m.streams, Send: c.Send, Prefix: c.Prefix,
		Now: func() reactors.Time { return reactors.Time(c.Now()) }, Elapsed: c.Time.Elapsed,
		Seed: uint64(c.Time.Wall()), Heard: c.Heard,
	})
	if err != nil {
		return nil, err
	}
	m.followed = m.Epoch().Number
	for _, member := range m.Admitted() {
		m.retire(member.Origin)
	}
	return m, cmp.Or(m.depart(), m.loadDoubts())
}

// Configure takes the operator's settings.
func (m *Member) Configure(s config.Settings, revision int64) {
	m.Machine.Configure(quorum.Wish{Revision: revision, Quorum: s.Quorum}, cmp.Or(s.SuspectAfter, config.DefaultSettings().SuspectAfter).Duration())
}

// Receive takes a packet. A retired folder learns of its end here, before it has stored anything.
func (m *Member) Receive(name string, packet []byte) error {
	m.Machine.Receive(name, packet)
	m.follow()
	return m.depart()
}

// Step makes the decisions that are due.
func (m *Member) Step() error {
	err := m.Machine.Step()
	m.follow()
	m.leaving = m.Leaving() || m.leaving && !m.InRoster()
	return cmp.Or(err, m.review(), m.depart())
}

// depart ends an ATM whose origin is retired, once the rest no longer need it to tell them so.
func (m *Member) depart() error {
	if !m.Retired() {
		return nil
	}
	end, _ := m.End(m.origin)
	if m.leaving && m.streams.Held(m.origin) <= end {
		return ErrRemoved
	}
	return m.explainRetirement(end)
}

// follow acts on the epochs that have been entered since the last call.
func (m *Member) follow() {
	for m.followed < m.Epoch().Number {
		m.followed++
		last, e := m.EpochAt(m.followed-1), m.EpochAt(m.followed)
		for _, end := range e.Ends {
			m.retire(end.Origin)
			if _, member := last.Named(m.config.Name); member && !m.Owns(end.Origin) && slices.Contains(last.Active, m.origin) {
				m.unreviewed = append(m.unreviewed, end.Origin)
			}
		}
		if e == m.Epoch() {
			m.config.Log.Info("epoch changed", "epoch", e.Number, "quorum", e.Quorum, "members", namesOf(e, false), "active", namesOf(e, true))
			m.config.Entered(e)
		}
	}
}

// retire drops what is held of another origin past its end, if it has one.
func (m *Member) retire(origin int) {
	if end, retired := m.End(origin); retired && origin != m.origin {
		if m.streams.truncate(origin, end); m.Owns(origin) {
			m.predecessors = append(m.predecessors, origin)
		}
	}
}

func (m *Member) explainRetirement(end uint64) error {
	const listed = 20
	past := m.streams.Held(m.origin) - min(end, m.streams.Held(m.origin))
	if past == 0 {
		return fmt.Errorf("%w. The bank has all of its entries", ErrRetired)
	}
	text := fmt.Sprintf("The bank never got its last %d entries:", past)
	entries, err := m.streams.entries(m.origin, end, listed)
	for _, e := range entries {
		text += fmt.Sprintf(" %v (%v of %v on account %s);", e.ID, e.Kind, e.Amount, e.Account)
	}
	if past > uint64(len(entries)) {
		text += " and so on;"
	}
	return errors.Join(fmt.Errorf("%w. %s the folder is left as it is, for reconciliation", ErrRetired, text), err)
}

// Name returns the name of an origin, retired or not, or "" if it was never a member.
func (m *Member) Name(origin int) string {
	if admitted := m.Admitted(); len(m.names) < len(admitted) {
		for _, member := range admitted[len(m.names):] {
			m.names[member.Origin] = member.Name
		}
	}
	return m.names[origin]
}

// Owns reports whether an origin is this ATM's or a predecessor's, whose keys and receipts it honours.
func (m *Member) Owns(origin int) bool { return origin == m.origin || m.Name(origin) == m.config.Name }

// InRoster reports whether this ATM's origin is a member.
func (m *Member) InRoster() bool {
	self, found := m.Epoch().Named(m.config.Name)
	return found && self.Origin == m.origin
}

// Joined reports whether this ATM has been let in, and knows what came of all that its predecessors stamped.
func (m *Member) Joined() bool {
	m.predecessors = slices.DeleteFunc(m.predecessors, func(origin int) bool {
		end, _ := m.End(origin)
		return m.streams.Folded(origin) >= end
	})
	return (m.InRoster() || m.HandsOver()) && len(m.predecessors) == 0
}

// HandsOver reports whether this ATM is leaving the bank.
func (m *Member) HandsOver() bool {
	_, retired := m.End(m.origin)
	return m.leaving || retired
}

// Vacancy returns the origin of this ATM's name, if this folder is to take it up by a rebuild.
// Without quorum the members cannot change, so there is no other way in.
func (m *Member) Vacancy() (origin int, found bool) {
	old, found := m.Epoch().Named(m.config.Name)
	return old.Origin, found && old.Origin != m.origin && !m.HandsOver() && m.Vacant(old.Origin)
}

// Records returns what the next commit must store. [Member.Saved] follows if it does.
func (m *Member) Records() map[string][]byte {
	unsaved := m.Unsaved()
	if unsaved == nil && !m.doubtsDue {
		return nil
	}
	records := OriginRecord(m.origin)
	for _, r := range unsaved {
		records[r.Name] = r.Value
	}
	if m.doubtsDue {
		records[doubtsRecord] = m.encodeDoubts()
	}
	return records
}

// Saved says that the records are stored.
func (m *Member) Saved() {
	m.doubtsDue = false
	m.Machine.Saved()
}

// Flush sends what is due, and returns how long it is until more is.
func (m *Member) Flush(promise, waits, answered bank.Stamp) (time.Duration, error) {
	return m.Machine.Flush(quorum.Progress{Promise: reactors.Time(promise), Waits: reactors.Time(waits), Answered: reactors.Time(answered)})
}
