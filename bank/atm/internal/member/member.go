// Package member joins an ATM's books to package durable, which knows nothing of money. It gives the
// runtime the books as streams, and says in the bank's words how this ATM stands in its epoch.
package member

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"calbank/fed/durable"
	"calbank/fed/quorum"
)

// Errors that end an ATM's membership.
var (
	ErrRemoved = errors.New("this ATM has been removed from the bank, and has handed over all that it had")
	ErrRetired = errors.New("this data folder belongs to an ATM that has been removed or replaced")
)

// Config is what a member works with.
type Config struct {
	// The member fills in this one's Store.
	durable.Config
	Books Books
	Log   *slog.Logger
}

// Member is one ATM's part in the federation.
type Member struct {
	*durable.Node
	config  Config
	streams *streams
	doubts  doubts

	names   map[int]string
	leaving bool // it has been asked to, in this run
}

// New returns the member as it resumes from its records.
func New(c Config) (m *Member, err error) {
	m = &Member{config: c, names: map[int]string{}}
	m.streams = &streams{Books: c.Books, owns: m.Owns}
	c.Store, c.Entered = m.streams, m.entered
	m.Node, err = durable.NewNode(c.Config)
	if err != nil {
		return nil, err
	}
	if err := m.doubts.load(c.Saved); err != nil {
		return nil, err
	}
	return m, m.checkRetirement()
}

// Origin returns this ATM's.
func (m *Member) Origin() int { return m.config.Self.Origin }

// Epoch returns the latest known here.
func (m *Member) Epoch() *quorum.Epoch { return m.Quorum().Epoch() }

// Receive takes a packet. A retired folder learns of its end here, before it has stored anything.
func (m *Member) Receive(name string, packet []byte) error {
	if err := m.Node.Receive(name, packet); err != nil {
		return err
	}
	return m.checkRetirement()
}

// Review follows the federation's decisions. It fails once this ATM is no member any more.
func (m *Member) Review() error {
	m.leaving = m.Quorum().Leaving() || m.leaving && !m.Epoch().Has(m.Origin())
	if err := m.listDoubts(); err != nil {
		return err
	}
	return m.checkRetirement()
}

func (m *Member) entered(e *quorum.Epoch) {
	witnessed := m.Quorum().EpochAt(e.Number - 1).IsActive(m.Origin())
	for _, end := range e.Ends {
		if witnessed && end.Origin != m.Origin() {
			m.doubts.unreviewed = append(m.doubts.unreviewed, end.Origin)
		}
	}
	if e == m.Epoch() {
		log := m.config.Log
		if len(e.Invited) > 0 || e.Leaving != "" {
			log = log.With("invited", e.Invited, "leaving", e.Leaving)
		}
		log.Info("epoch changed", "epoch", e.Number, "members", e.Names(e.Has), "active", e.Names(e.IsActive))
		m.config.Entered(e)
	}
}

// checkRetirement ends an ATM whose origin is retired, once the rest no longer need it to tell them so.
func (m *Member) checkRetirement() error {
	const listed = 20
	if !m.Quorum().Retired() {
		return nil
	}
	end, _ := m.Quorum().End(m.Origin())
	lacking := m.Held(m.Origin()) - min(end, m.Held(m.Origin()))
	switch {
	case lacking == 0 && m.leaving:
		return ErrRemoved
	case lacking == 0:
		return fmt.Errorf("%w. The bank has all of its entries", ErrRetired)
	}
	text := fmt.Sprintf("The bank never got its last %d entries:", lacking)
	entries, err := m.streams.Disk.Stream(m.Origin(), end, listed)
	for _, e := range entries {
		text += fmt.Sprintf(" %v (%v of %v on account %s);", e.ID, e.Kind, e.Amount, e.Account)
	}
	if lacking > uint64(len(entries)) {
		text += " and so on;"
	}
	return errors.Join(fmt.Errorf("%w. %s the folder is left as it is, for reconciliation", ErrRetired, text), err)
}

// Name returns the name of an origin, retired or not, or "" if it was never a member.
func (m *Member) Name(origin int) string {
	for _, member := range m.Quorum().Admitted()[len(m.names):] {
		m.names[member.Origin] = member.Name
	}
	return m.names[origin]
}

// Owns reports whether an origin is this ATM's or a predecessor's, whose receipts it honours.
func (m *Member) Owns(origin int) bool {
	return origin == m.Origin() || m.Name(origin) == m.config.Self.Name
}

// Joined reports whether this ATM has been let in, and knows what came of all that its predecessors stamped.
func (m *Member) Joined() bool {
	var buffer [2 * quorum.MaxMembers]int
	unfoldedPredecessor := func(origin int) bool {
		end, retired := m.Quorum().End(origin)
		return retired && origin != m.Origin() && m.Owns(origin) && m.streams.Folded(origin) < end
	}
	return m.Quorum().Joined() && !slices.ContainsFunc(m.Quorum().Origins(buffer[:0]), unfoldedPredecessor)
}

// HandsOver reports whether this ATM is leaving the bank.
func (m *Member) HandsOver() bool {
	_, retired := m.Quorum().End(m.Origin())
	return retired || m.Quorum().Leaving()
}

// HasRecords reports whether the next commit must store any.
func (m *Member) HasRecords() bool { return m.Quorum().HasUnsaved() || m.doubts.unsaved }

// Records returns those. [Member.Saved] follows if they are stored.
func (m *Member) Records() (map[string][]byte, error) {
	unsaved, err := m.Quorum().Unsaved()
	records := map[string][]byte{}
	for _, r := range unsaved {
		records[r.Name] = r.Value
	}
	m.doubts.addRecord(records)
	return records, err
}

// Saved says that the records are stored.
func (m *Member) Saved() {
	m.doubts.unsaved = false
	m.Quorum().Saved()
}
