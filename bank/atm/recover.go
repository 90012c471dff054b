package atm

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"calbank/bank"
	"calbank/bank/atm/internal/history"
	"calbank/bank/atm/internal/majority"
	"calbank/bank/store"
)

// recoveryRecord holds the [history.Recovery] that a folder descends from, if there has been one.
const recoveryRecord = "recovery"

// Salvage is what a recovery would keep. All else is lost, final answers included.
type Salvage struct {
	// Settled and Unsettled count the folder's entries. The recovery settles the latter.
	Settled, Unsettled uint64
	// Members are those of the roster, each with the stamp of its last entry in the folder, or 0.
	Members []LastEntry
	// Through is the stamp through which the folder is known to lack no final answer.
	Through bank.Stamp
	// Doubts are the unsettled debits whose customers may have been told otherwise than the books will say.
	Doubts []Doubt
}

// LastEntry is where a folder's copy of an ATM's stream ends.
type LastEntry struct {
	Name  string
	Stamp bank.Stamp
}

// Recover is for a bank whose majority is lost for good. It makes a stopped ATM's disk the start of a
// new history, with quorum on and that ATM as its only member. Every other folder of the bank stops
// when it meets this history. Nothing changes unless confirm returns nil.
//
// Of the configuration it uses Members, Self, Link, URL, Disk and Time.
func Recover(config CoreConfig, confirm func(Salvage) error) error {
	config.fillDefaults()
	state, err := config.Disk.Load()
	if err != nil {
		return err
	}
	if len(state.Settings) == 0 || state.Snapshot.Entries == 0 {
		return errors.New("the folder has nothing settled, so there is nothing to recover from")
	}
	c, err := newCore(config, &state)
	if err != nil {
		return err
	}
	c.self.Origin = majority.NewOrigin(c.self.Name, c.time.Wall())
	if err := c.load(&state, config.Members, state.Lease); err != nil {
		return err
	}
	b, err := c.foldEndedEpochs()
	if err != nil {
		return err
	}
	salvage, book := c.salvage(), c.replica.book
	b.Lease = max(state.Lease, book.Frontier())
	for _, extent := range state.Streams {
		b.Lease = max(b.Lease, extent.Stored.Stamp) // so that all that is kept comes before anything new
	}
	// The panel counts revisions in microseconds of the time of day, and must take these settings for the newest.
	c.settings.Quorum, c.revision = true, max(c.revision+1, int64(config.Time.Wall())/1e3)
	salvage.Doubts = c.member.Secede(b.Lease, c.revision)
	if err := confirm(salvage); err != nil {
		return err
	}
	books := &folder{parts: &c.parts}
	recovery := history.Recovery{Count: c.recovery.Count + 1, At: config.Time.Wall(), From: c.self.Name, ID: books.Standing().ID}
	b.Records, b.Rebuilt = c.member.Records(), true
	var errs [2]error
	b.Records[recoveryRecord], errs[0] = json.Marshal(recovery)
	b.Settings, errs[1] = json.Marshal(storedSettings{c.revision, c.settings})
	if err := errors.Join(c.err, errs[0], errs[1]); err != nil {
		return err
	}
	return c.disk.Commit(b)
}

// foldEndedEpochs settles what is decided and held, so that it keeps the order that the bank gave it.
func (c *Core) foldEndedEpochs() (b store.Batch, err error) {
	for before := -1; before < len(b.Settled) && err == nil; {
		span, open := c.member.Span()
		if before = len(b.Settled); !open {
			_, err = c.replica.book.SettleEpoch(span, func(p bank.Posting) { b.Settled = append(b.Settled, store.Settled{Posting: p}) })
		}
	}
	return b, err
}

func (c *Core) salvage() Salvage {
	book := c.replica.book
	s := Salvage{Settled: book.Totals().Entries, Unsettled: uint64(book.Unsettled()), Through: book.Frontier()}
	for _, atm := range c.roster.All() {
		s.Members = append(s.Members, LastEntry{atm.Name, c.writer.Stored(atm.Origin).Stamp})
	}
	return s
}

// RecoverFolder is [Recover] for a data folder, which must exist.
func RecoverFolder(dir, bankName string, config CoreConfig, confirm func(Salvage) error) (err error) {
	disk, err := store.Open(dir, store.Identity{Bank: bankName, Name: config.Members[config.Self], Members: config.Members, AnyMembers: true})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, disk.Close()) }()
	config.Disk = disk
	if err := Recover(config, confirm); err != nil {
		return err
	}
	// Whatever the peers made of this folder, it is the bank's now.
	if err := os.Remove(filepath.Join(dir, staleFile)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
