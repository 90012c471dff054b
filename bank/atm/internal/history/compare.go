package history

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"calbank/bank"
	"calbank/internal/roster"
	"calbank/reactors"
)

// Position is a place in a stream or in the journal: a number of entries, and their running hash.
type Position struct {
	Count  uint64     `json:"count"`
	Digest string     `json:"digest,omitempty"` // "" if it is not known
	Stamp  bank.Stamp `json:"stamp,omitempty"`  // of a stream's entry there
}

// Standing is what speaks for or against a folder in a conflict.
type Standing struct {
	// ID names the history. It is the hash of the journal's first posting, or "" before there is one.
	ID       string   `json:"id,omitempty"`
	Recovery Recovery `json:"recovery,omitzero"`
	// Blank means that the folder holds nothing of any history.
	Blank bool `json:"blank,omitempty"`
	// Restored means that the folder is new or restored, and has not caught up yet.
	Restored bool `json:"restored,omitempty"`
	// Proven means that the ATM has settled together with the bank since it was started.
	Proven bool `json:"proven,omitempty"`
	// Frontier is how far it has settled, and so when it last worked with the bank.
	Frontier bank.Stamp `json:"frontier"`
}

// Streams is how far a folder has stored each origin's stream.
type Streams struct {
	Ends map[int]Position `json:"ends"`
	// Complete is a stamp through which no entry may be added to them. It is 0 if entries may be late.
	Complete bank.Stamp `json:"complete,omitempty"`
}

// Folder is an ATM's own books. A digest is "" for a position that is not stored.
type Folder interface {
	Standing() Standing
	Inherit(Recovery) error
	Journal() Position
	// Stamped returns the length of this ATM's own stream.
	Stamped() uint64
	Streams() (Streams, error)
	JournalDigest(count uint64) (string, error)
	StreamDigest(origin int, count uint64) (string, error)
	// StampAfter returns the stamp of the stored entry that follows a position.
	StampAfter(origin int, at Position) (bank.Stamp, error)
}

// Report is what an ATM tells a peer: when they meet, when any of its findings changes, and each second.
type Report struct {
	Run  reactors.Time `json:"run"` // differs for each start of the sender
	Wall reactors.Time `json:"wall"`
	Standing
	Journal Position `json:"journal"`
	Stamped uint64   `json:"stamped,omitempty"` // the length of its own stream
	Streams *Streams `json:"streams,omitempty"` // only in the greeting, the first report on a connection
	// Agrees names the peers whose history is the sender's.
	Agrees []string `json:"agrees,omitempty"`
	// Cleared means that the sender has no cause to doubt its folder.
	Cleared bool `json:"cleared,omitempty"`

	// Checked is the run of the receiver whose greeting has been compared, and Conflict what was found.
	Checked  reactors.Time `json:"checked,omitempty"`
	Conflict *Conflict     `json:"conflict,omitempty"`
	// Lead is how far the receiver's clock was seen to be ahead of the sender's, at the least.
	Lead time.Duration `json:"lead,omitempty"`
}

// Conflict is a difference between two folders that no catching up can remove.
type Conflict struct {
	What string `json:"what"`
	// Short names an ATM of which the other holds more than it does itself, up to the stamp Lacks.
	Short string     `json:"short,omitempty"`
	Lacks bank.Stamp `json:"lacks,omitempty"`
}

func short(self, peer string, lacks bank.Stamp) *Conflict {
	return &Conflict{fmt.Sprintf("%s has heard more from %s than it holds", peer, self), self, lacks}
}

// compareStreams checks a greeting against the folder. Each side checks the streams of which it holds
// at least as much, so between them all are checked.
func (c *Checker) compareStreams(peer roster.ATM, theirs *Streams) (found *Conflict, err error) {
	mine, err := c.folder.Streams()
	if err != nil {
		return nil, err
	}
	complete := theirs.Complete
	if mine.Complete == 0 {
		complete = 0 // an entry here may be late
	}
	for _, origin := range slices.Sorted(maps.Keys(mine.Ends)) {
		own, their := mine.Ends[origin], theirs.Ends[origin]
		var conflict *Conflict
		if their.Count <= own.Count {
			conflict, err = c.compareStream(peer, origin, own, their, complete)
		} else if origin == c.self.Origin && !c.standing.Restored {
			conflict = short(c.self.Name, peer.Name, their.Stamp)
		}
		if err != nil {
			return nil, err
		}
		found = graver(found, conflict)
	}
	return found, nil
}

// compareStream checks a peer's end of a stream, which is complete through a stamp, against a longer one.
func (c *Checker) compareStream(peer roster.ATM, origin int, own, their Position, complete bank.Stamp) (*Conflict, error) {
	digest, err := c.folder.StreamDigest(origin, their.Count)
	switch {
	case err != nil:
		return nil, err
	case !differ(digest, their.Digest):
	// An old copy that has stamped entries of its own looks like this, until the journals differ too.
	case origin == c.self.Origin:
		return short(c.self.Name, peer.Name, their.Stamp), nil
	case origin == peer.Origin:
		return short(peer.Name, c.self.Name, own.Stamp), nil
	default:
		return &Conflict{What: fmt.Sprintf("they differ in the first %d entries that %s stamped", their.Count, c.nameOf(origin))}, nil
	}
	if their.Count == own.Count || complete == 0 {
		return nil, nil
	}
	if next, err := c.folder.StampAfter(origin, their); err != nil || next > complete {
		return nil, err
	}
	return &Conflict{What: fmt.Sprintf("%s has settled without entry %d of %s, which %s holds", peer.Name, their.Count+1, c.nameOf(origin), c.self.Name)}, nil
}

// graver returns the one of two findings that says more. That an ATM is short of entries says the least.
func graver(a, b *Conflict) *Conflict {
	if a == nil || b != nil && a.Short != "" && b.Short == "" {
		return b
	}
	return a
}

// compareJournal checks a peer's position, and reports whether the folder is stored that far.
func (c *Checker) compareJournal(theirs Position) (found *Conflict, reached bool, err error) {
	digest, err := c.folder.JournalDigest(theirs.Count)
	if differ(digest, theirs.Digest) {
		found = &Conflict{What: fmt.Sprintf("their journals differ in the first %d entries", theirs.Count)}
	}
	return found, digest != "", err
}

func differ(a, b string) bool { return a != "" && b != "" && a != b }

func (c *Checker) nameOf(origin int) string {
	if name := c.roster.Name(origin); name != "" {
		return name
	}
	return fmt.Sprint("origin ", origin)
}
