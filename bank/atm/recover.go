package atm

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"

	"calbank/bank"
	"calbank/bank/atm/internal/history"
	"calbank/bank/store"
)

// Salvage is what a recovery would keep. All else is lost, final answers included.
type Salvage struct {
	// Settled and Unsettled count the folder's entries. The recovery settles the latter.
	Settled, Unsettled uint64
	// Members are those of the roster, each with the stamp of its last entry in the folder, or 0.
	Members []LastEntry
	// Through is the stamp through which the folder is known to lack no final answer.
	Through bank.Stamp
	// Complete says that it lacks none at all: a majority was every member, and the folder is not an old one.
	Complete bool
	// Doubts are the unsettled debits whose customers may have been told otherwise than the books will say.
	Doubts []Doubt
}

// LastEntry is where a folder's copy of an ATM's stream ends.
type LastEntry struct {
	Name  string
	Stamp bank.Stamp
}

// Recover is for a bank whose majority is lost for good. It makes a stopped ATM's disk the start of a
// new history, with that ATM as its only member. Every other folder of the bank stops
// when it meets this history. Nothing changes unless confirm returns nil.
//
// Of the configuration it uses Members, Self, Link, URL, Disk and Time.
func Recover(config CoreConfig, confirm func(Salvage) error) error {
	config.fillDefaults()
	state, err := config.Disk.Load()
	if err != nil {
		return err
	}
	if len(state.Settings) == 0 || len(state.Streams) == 0 {
		return errors.New("the folder has no entries, so there is nothing to recover from")
	}
	c, err := newCore(config, &state)
	if err != nil {
		return err
	}
	if err := c.load(&state); err != nil {
		return err
	}
	complete := !state.Rebuild && !state.Forgot && c.heldEveryFinalAnswer()
	c.folder.origin = c.folder.newOrigin()
	if err := c.reload(); err != nil {
		return err
	}
	b, err := c.foldEndedEpochs()
	if err != nil {
		return err
	}
	salvage := c.salvage(complete)
	b.Lease = max(state.Lease, c.replica.book.Frontier())
	for _, extent := range state.Streams {
		b.Lease = max(b.Lease, extent.Stored.Stamp) // so that all that is kept comes before anything new
	}
	salvage.Doubts, err = c.member.Secede(b.Lease)
	if err != nil {
		return err
	}
	if err := confirm(salvage); err != nil {
		return err
	}
	identity := c.folder.Identity()
	c.folder.identity.Recovery = history.Recovery{
		Count: identity.Recovery.Count + 1, At: config.Time.Wall(), From: config.name(), ID: identity.ID,
	}
	b.Records, err = c.member.Records()
	if err != nil {
		return err
	}
	maps.Copy(b.Records, c.folder.records())
	b.Rebuilt, b.NewOrigin = true, true
	return config.Disk.Commit(b)
}

// foldEndedEpochs settles what is decided and held, so that it keeps the order that the bank gave it.
func (c *Core) foldEndedEpochs() (b store.Batch, err error) {
	for before := -1; before < len(b.Settled) && err == nil; {
		span, open := c.member.Foldable()
		before = len(b.Settled)
		if !open {
			_, err = c.replica.book.SettleEpoch(span, func(p bank.Posting) {
				b.Settled = append(b.Settled, store.Settled{Posting: p})
			})
		}
	}
	return b, err
}

// heldEveryFinalAnswer reports whether no majority could do without this folder, as in a bank of two. Once
// it has closed its epoch, a peer may have given final answers by a cut that it never heard of.
func (c *Core) heldEveryFinalAnswer() bool {
	e := c.member.Epoch()
	return e.Has(c.folder.origin) && e.Majority() == len(e.Roster) && !c.member.Quorum().Closed()
}

func (c *Core) salvage(complete bool) Salvage {
	book, e := c.replica.book, c.member.Epoch()
	s := Salvage{Settled: book.Totals().Entries, Unsettled: uint64(book.Unsettled()), Through: book.Frontier()}
	s.Complete = complete
	for _, m := range e.Roster {
		s.Members = append(s.Members, LastEntry{m.Name, c.writer.Stored(m.Origin).Stamp})
	}
	return s
}

// RecoverFolder is [Recover] for a data folder, which must exist.
func RecoverFolder(dir, bankName string, config CoreConfig, confirm func(Salvage) error) (err error) {
	disk, err := store.Open(dir, store.Identity{Bank: bankName, Name: config.Members[config.Self], Members: config.Members})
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
