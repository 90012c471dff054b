// Package store keeps one ATM's durable state in one SQLite file: its own entries, what it told its
// customers, and the settled journal.
//
// Load, Commit and Close belong to one goroutine. The other methods only read, and any goroutine may
// call them at any time.
package store

import (
	"errors"
	"time"

	"calbank/bank"
)

// Errors that a caller tells apart with errors.Is. The wrapping error gives the particulars.
var (
	// ErrInUse means that another process has the data folder open.
	ErrInUse = errors.New("in use by another process")
	// ErrForeign means that the data belongs to another bank, ATM or member list.
	ErrForeign = errors.New("not this ATM's data")
	// ErrNewerSchema means that a later version of the program wrote the data.
	ErrNewerSchema = errors.New("written by a newer calbank")
	// ErrGap means that a batch skips an entry. Repeating it cannot help.
	ErrGap = errors.New("a gap in a stream")
	// ErrNotInStatement means that a statement was to go on from a line that it does not have.
	ErrNotInStatement = errors.New("no such line in this account's statement")
)

// Identity says whose data a folder holds.
type Identity struct {
	Bank    string
	Name    string
	Members []string // the ATMs' names, by origin
}

// Cursor is a place in one origin's stream. The zero Cursor is before the first entry.
type Cursor struct {
	Seq   uint64
	Stamp bank.Stamp
}

// Told is a provisional answer to an own entry.
type Told struct {
	Stamp  bank.Stamp // the entry's
	Answer bank.Answer
	Waited time.Duration
	Advice bank.Stamp // the advice's; 0 for a deposit, which has none
}

// Settled is a posting on its way to the journal.
type Settled struct {
	bank.Posting
	Waited time.Duration // for an own entry that was answered as it settled
}

// Batch is what one commit stores. A zero field changes nothing, and neither does a part that is
// stored already.
type Batch struct {
	// Own continues this ATM's stream. An own entry is stored here before, or as, it is settled.
	Own  []bank.Entry
	Told []Told
	// Settled continues the journal, and may stop anywhere.
	Settled []Settled
	// Held continues other origins' streams from where Settled and earlier batches leave them. These
	// entries are dropped as they settle.
	Held []bank.Entry
	// Frontier is a stamp through which the stored journal is complete. It never moves back.
	Frontier bank.Stamp
	// Lease is a stamp that this ATM's promises stay within. It never moves back.
	Lease    bank.Stamp
	Settings []byte
	// Rebuilt clears State.Rebuild.
	Rebuilt bool
}

// State is what an ATM starts from.
type State struct {
	Snapshot bank.Snapshot
	// Cursors has the last entry stored of each origin, settled or not.
	Cursors []Cursor
	// Held has every unsettled entry, own and remote, by origin and then in order.
	Held []bank.Entry
	// Told has the answers to the own entries that are unsettled or whose advice is, in order.
	Told     []Told
	Lease    bank.Stamp
	Settings []byte
	// Rebuild is true of a new or restored folder, whose peers may know more of its stream than it does.
	Rebuild bool
}

// Operation is all that is stored about an own entry.
type Operation struct {
	Entry   bank.Entry
	Told    *Told         // if it was answered provisionally
	Posting *bank.Posting // once it has settled
	Advice  *bank.Posting // once its advice has settled
	Waited  time.Duration // for its answer, provisional or final
}
