// Package history makes sure that there is one bank. It founds a new one, gives an empty folder the
// identity of a living one, and compares the books of ATMs that meet. Nothing passes between two that
// differ, and the one that is shown to be wrong lists what the bank lacks, and stops.
//
// ATMs exchange reports, as JSON. The first on a connection is a greeting, which describes the sender's
// books. The receiver compares them with its own, and its next report says what it has found.
package history

import (
	"cmp"
	"time"

	"calbank/bank"
	"calbank/fed/quorum"
	"calbank/reactors"
)

// Identity says which bank a folder belongs to. That of an empty folder is the zero value.
type Identity struct {
	// ID is random. For a bank of an earlier release it is the hash of the first posting, or "" before there is one.
	ID      string        `json:"id,omitempty"`
	Founded reactors.Time `json:"founded,omitempty"`
	// Founders and Unreplicated are as in [quorum.Config].
	Founders     []quorum.Member `json:"founders,omitempty"`
	Unreplicated bool            `json:"unreplicated,omitempty"`
	Recovery     Recovery        `json:"recovery,omitzero"`
}

// Empty reports whether the folder has yet to hear of a bank.
func (i *Identity) Empty() bool { return i.Founders == nil }

func (i *Identity) foundedAfter(other *Identity) bool {
	return cmp.Or(cmp.Compare(i.Founded, other.Founded), cmp.Compare(i.ID, other.ID)) > 0
}

// Recovery is an operator's word that the bank goes on from one folder. Every folder that descends from
// that one carries it, and it beats any majority that does not. The zero value is a bank never recovered.
type Recovery struct {
	Count int           `json:"count"` // of recoveries, this one included
	At    reactors.Time `json:"at"`
	From  string        `json:"from"` // the ATM's name
	ID    string        `json:"id"`   // of the bank
}

func (r Recovery) before(other Recovery) bool {
	return cmp.Or(cmp.Compare(r.Count, other.Count), cmp.Compare(r.At, other.At)) < 0
}

// Position is a place in a stream or in the journal: a number of entries, and their running hash.
type Position struct {
	Count  uint64 `json:"count"`
	Digest string `json:"digest,omitempty"`
}

// Stream is how a folder stands with one origin.
type Stream struct {
	Origin int `json:"origin"`
	// Position and Stamp are those of the last entry that is stored.
	Position
	Stamp   bank.Stamp `json:"stamp,omitempty"`
	Settled uint64     `json:"settled,omitempty"`
	Heard   bank.Stamp `json:"heard,omitempty"` // the origin's latest promise
}

// Books is what a greeting says of a folder.
type Books struct {
	Identity Identity `json:"identity"`
	// Epoch has the number and the hash of the latest.
	Epoch   Position `json:"epoch"`
	Streams []Stream `json:"streams,omitempty"`
	// Frontier is how far it has settled, and so when it last worked with the bank.
	Frontier bank.Stamp `json:"frontier"`
}

func (b *Books) stream(origin int) Stream {
	for _, s := range b.Streams {
		if s.Origin == origin {
			return s
		}
	}
	return Stream{Origin: origin}
}

// Line names an entry, with its tag if it is settled.
type Line struct {
	ID  string `json:"id"`
	Tag string `json:"tag,omitempty"`
}

// Report is what an ATM tells a peer: when they meet, when any of its findings changes, and each second.
type Report struct {
	Run     reactors.Time `json:"run"` // differs for each start of the sender
	Wall    reactors.Time `json:"wall"`
	Self    quorum.Member `json:"self"`
	Books   *Books        `json:"books,omitempty"` // only in a greeting
	Journal Position      `json:"journal"`
	// InTouch says that the sender has a working majority, and Proven that it has had one since it started.
	InTouch bool `json:"in_touch,omitempty"`
	Proven  bool `json:"proven,omitempty"`

	// An empty folder has the names in its configuration, and says whether a living bank would have reached it by now.
	Listed    []string `json:"listed,omitempty"`
	Unreached bool     `json:"unreached,omitempty"`

	// Checked is the run of the receiver whose greeting has been compared, and Conflict what was found.
	Checked  reactors.Time `json:"checked,omitempty"`
	Conflict *Conflict     `json:"conflict,omitempty"`
	// Lead is how far the receiver's clock was seen to be ahead of the sender's, at the least.
	Lead time.Duration `json:"lead,omitempty"`

	// An ATM that is about to stop asks after its last entries, and the answer has those that the bank lacks.
	Asks  *[]Line `json:"asks,omitempty"`
	Lacks *[]Line `json:"lacks,omitempty"`
}

// Conflict is a difference between two folders of one bank that no catching up can remove.
type Conflict struct {
	What string `json:"what"`
	// Wrong names the ATM whose folder the difference itself shows to be the wrong one, if it does.
	Wrong   string `json:"wrong,omitempty"`
	OldCopy bool   `json:"old_copy,omitempty"` // that folder is only behind its own past
}

// Folder is an ATM's own books. A digest is "" for a position that is not stored.
type Folder interface {
	Identity() Identity
	// Adopt stores the identity of a folder that was empty.
	Adopt(Identity) error
	Books() (*Books, error)
	Journal() (Position, error)
	JournalDigest(count uint64) (string, error)
	StreamDigest(origin int, count uint64) (string, error)
	// Quorum returns the ATM's part in the replication, which knows the epochs and who is heard.
	Quorum() *quorum.Machine
	// Forgot reports whether a promise under this ATM's origin is one that its disk does not account for.
	Forgot(promise bank.Stamp) bool
	// Last returns the latest entries that are settled, and this ATM's own that are not.
	Last() ([]bank.Posting, error)
	// Has reports whether an entry is stored here and, if it has a tag, is settled with that tag.
	Has(Line) (bool, error)
}
