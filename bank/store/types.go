package store

import (
	"errors"
	"time"

	"calbank/bank"
	"calbank/bank/store/internal/kv"
)

// Errors that a caller tells apart with errors.Is. The wrapping error gives the particulars.
var (
	// ErrInUse means that another process has the data folder open.
	ErrInUse = errors.New("in use by another process")
	// ErrForeign means that the data belongs to another bank or ATM.
	ErrForeign = errors.New("not this ATM's data")
	// ErrNewerSchema means that a later version of the program wrote the data.
	ErrNewerSchema = kv.ErrNewerSchema
	// ErrGap means that a batch skips an entry, or contradicts one. Repeating it cannot help.
	ErrGap = errors.New("a gap in a stream")
	// ErrNotInStatement means that a statement was to go on from a line that it does not have.
	ErrNotInStatement = errors.New("no such line in this account's statement")
	// ErrDamaged means that the data is not what was stored. From then on every commit fails with it.
	ErrDamaged = kv.ErrDamaged
	// ErrForgot means that a folder is whole, but has lost its latest commits. See State.Forgot.
	ErrForgot = errors.New("lost commits that it had acknowledged")
	// ErrGone means that the open folder was deleted, moved or replaced, so that a commit would be lost.
	ErrGone = kv.ErrGone
	// ErrLocked means that another program holds SQLite's lock. A commit works again once it lets go.
	ErrLocked = kv.ErrLocked
)

// Identity says whose data a folder holds.
type Identity struct {
	Bank    string
	Name    string
	Members []string // as listed when the folder was made; the roster is the ATM's to keep
}

// Extent says how much of one origin's stream is stored.
type Extent struct {
	Stored  bank.Cursor // the last entry, settled or not
	Settled bank.Cursor // the last entry in the journal
	Digest  bank.Digest // of the entries through Stored
}

// Told is a provisional answer to an own entry.
type Told struct {
	Stamp  bank.Stamp // the entry's
	Answer bank.Answer
	Waited time.Duration
	Advice bank.Stamp // the advice's; 0 for a deposit, which has none
	Origin int        // the entry's
	Copies int        // the disks known to have the entry when it was answered, or 0 if that is unknown
}

// Settled is a posting on its way to the journal.
type Settled struct {
	bank.Posting
	Waited time.Duration // for an own entry that was answered as it settled
	Copies int           // the disks known to have it then, or 0 if that is unknown
}

// Batch is what one commit stores, in the order Settled, Held, Told, Ends. A zero field changes
// nothing, and neither does a part that is stored already.
type Batch struct {
	Told []Told
	// Settled continues the journal, and may stop anywhere. It continues the streams too, if need be.
	Settled []Settled
	// Held continues any streams with entries that are not settled.
	Held []bank.Entry
	// Frontier is a stamp through which the stored journal is complete. It never moves back.
	Frontier bank.Stamp
	// Lease is a stamp that this ATM's promises stay within. It never moves back.
	Lease    bank.Stamp
	Settings []byte
	// Rebuilt clears State.Rebuild.
	Rebuilt bool
	// NewOrigin says that this batch makes the folder a new origin. It clears State.Forgot.
	NewOrigin bool
	// Ends gives retired origins' numbers of entries. Those past that, which must be unsettled, are dropped
	// with their keys and answers. So is an answer whose advice is dropped.
	Ends map[int]uint64
	// Records sets small values by name. An empty value deletes one.
	Records map[string][]byte
}

// State is what an ATM starts from.
type State struct {
	Snapshot bank.Snapshot
	// Held has every unsettled entry, own and remote, by origin and then in order.
	Held []bank.Entry
	// Told has the answers to the own entries that are unsettled or whose advice is, by origin and then in order.
	Told     []Told
	Lease    bank.Stamp
	Settings []byte
	// Rebuild is true of a new or restored folder, whose peers may know more of its stream than it does.
	Rebuild bool
	// Forgot is true of a folder that has lost commits which it may have acknowledged. It stays true, across
	// restarts too, until a [Batch] with NewOrigin is stored.
	Forgot bool
	// Streams has every origin that has an entry stored.
	Streams  map[int]Extent
	Records  map[string][]byte
	Founders []string // the member list that the folder was made for
}

// Operation is all that is stored about an entry.
type Operation struct {
	Entry   bank.Entry
	Told    *Told         // if it was answered provisionally
	Posting *bank.Posting // once it has settled
	Advice  *bank.Posting // once its advice has settled
	Waited  time.Duration // for its answer, provisional or final
	Copies  int           // at that answer, or 0 if that is unknown
}
