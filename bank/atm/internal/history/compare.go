package history

import (
	"fmt"
	"time"

	"calbank/bank"
)

func (c *Checker) ofAnotherBank(p *peer) bool {
	return p.compared && differ(c.config.Folder.Identity().ID, p.identity.ID)
}

func differ(a, b string) bool { return a != "" && b != "" && a != b }

// meeting is a comparison of two folders of one bank. Each side checks what it holds at least as much
// of, so between them all is checked.
type meeting struct {
	folder       Folder
	self, peer   side
	mine, theirs *Books
}

type side struct {
	name     string
	origin   int
	frontier bank.Stamp
}

// compare checks a greeting against the folder, and returns the first difference, the most telling first.
func (c *Checker) compare(p *peer, theirs *Books) (*Conflict, error) {
	mine, err := c.config.Folder.Books()
	if err != nil {
		return nil, err
	}
	m := meeting{
		folder: c.config.Folder, mine: mine, theirs: theirs,
		self: side{c.config.Self.Name, c.config.Self.Origin, mine.Frontier},
		peer: side{p.name, p.report.Self.Origin, theirs.Frontier},
	}
	if found := m.recoveries(); found != nil {
		return found, nil
	}
	found, _, err := c.compareJournal(p.report.Journal)
	if found != nil || err != nil {
		return found, err
	}
	if found := m.epochs(); found != nil {
		return found, nil
	}
	return m.streams()
}

func (m *meeting) recoveries() *Conflict {
	older, newer, wrong := m.mine.Identity.Recovery, m.theirs.Identity.Recovery, m.self.name
	if older == newer {
		return nil
	}
	if newer.before(older) {
		newer, wrong = older, m.peer.name
	}
	at := time.Unix(0, int64(newer.At)).UTC().Format(time.DateTime)
	what := fmt.Sprintf("the bank was recovered from %s at %s UTC, and every other ATM must be added again, empty",
		newer.From, at)
	return &Conflict{What: what, Wrong: wrong}
}

// epochs finds what comes of a majority with a member that has forgotten a vote or a copy.
func (m *meeting) epochs() *Conflict {
	number, q := m.theirs.Epoch.Count, m.folder.Quorum()
	if number > m.mine.Epoch.Count {
		return nil
	}
	if q.EpochAt(number).Digest() != m.theirs.Epoch.Digest {
		return &Conflict{What: fmt.Sprintf("they differ in epoch %d", number)}
	}
	if number == m.mine.Epoch.Count {
		return nil
	}
	for _, cut := range q.EpochAt(number + 1).Cut {
		if m.theirs.stream(cut.Origin).Settled > cut.Entries {
			return &Conflict{
				What:  fmt.Sprintf("the bank has ended epoch %d without entries that %s has settled", number, m.peer.name),
				Wrong: m.peer.name,
			}
		}
	}
	return nil
}

func (m *meeting) streams() (*Conflict, error) {
	own := m.theirs.stream(m.self.origin)
	if own.Count > m.mine.stream(m.self.origin).Count {
		return lacksOwnPast(m.self, m.peer, own.Stamp), nil
	}
	if m.folder.Forgot(own.Heard) && m.self.frontier < own.Heard {
		return lacksOwnPast(m.self, m.peer, own.Heard), nil
	}
	for _, mine := range m.mine.Streams {
		theirs := m.theirs.stream(mine.Origin)
		if theirs.Count > mine.Count {
			continue
		}
		digest, err := m.folder.StreamDigest(mine.Origin, theirs.Count)
		switch {
		case err != nil:
			return nil, err
		case !differ(digest, theirs.Digest):
		// An old copy that has stamped entries of its own looks like this.
		case mine.Origin == m.self.origin:
			return lacksOwnPast(m.self, m.peer, theirs.Stamp), nil
		case mine.Origin == m.peer.origin:
			return lacksOwnPast(m.peer, m.self, mine.Stamp), nil
		default:
			return &Conflict{
				What: fmt.Sprintf("they differ in the first %d entries of origin %d", theirs.Count, mine.Origin),
			}, nil
		}
	}
	return nil, nil
}

// lacksOwnPast is the conflict in which holder has heard from an ATM, up to a stamp, what that one no
// longer has. That makes it an old copy, unless a majority has since settled past the stamp with it.
func lacksOwnPast(atm, holder side, stamp bank.Stamp) *Conflict {
	if atm.frontier < stamp {
		return &Conflict{
			What: fmt.Sprintf("%s has heard more from %s than it holds", holder.name, atm.name), Wrong: atm.name, OldCopy: true,
		}
	}
	return &Conflict{
		What: fmt.Sprintf("the bank has gone on without entries of %s that %s holds", atm.name, holder.name), Wrong: holder.name,
	}
}

// checkJournal compares a peer's last position once this folder has stored as much.
func (c *Checker) checkJournal(p *peer) error {
	if p.unchecked == nil || !p.compared || p.found != nil || c.ofAnotherBank(p) {
		return nil
	}
	found, reached, err := c.compareJournal(*p.unchecked)
	if reached {
		p.unchecked = nil
	}
	p.found, p.due = found, p.due || found != nil
	return err
}

func (c *Checker) compareJournal(theirs Position) (found *Conflict, reached bool, err error) {
	digest, err := c.config.Folder.JournalDigest(theirs.Count)
	if differ(digest, theirs.Digest) {
		found = &Conflict{What: fmt.Sprintf("their journals differ in the first %d entries", theirs.Count)}
	}
	return found, digest != "" || theirs.Count == 0, err
}
