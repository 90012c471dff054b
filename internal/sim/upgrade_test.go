package sim

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/bank/store"
	"calbank/config"
	"calbank/internal/simbank"
)

// releasedFolder has settled some entries, as a release did with quorum off.
func releasedFolder(t *testing.T, entries ...bank.Entry) *simbank.Disk {
	disk, b := simbank.NewDisk(), store.Batch{Rebuilt: true}
	book := bank.NewBook(0, bank.Snapshot{}, disk)
	for _, e := range entries {
		book.Learn(e)
	}
	_, err := book.SettleEpoch(bank.Span{Through: bank.Forever}, func(p bank.Posting) { b.Settled = append(b.Settled, store.Settled{Posting: p}) })
	check(t, errors.Join(err, disk.Commit(b)))
	return disk
}

// upgraded returns a released bank that has lost its third folder, and a backup with a final answer that no other has.
func upgraded(t *testing.T) (w *world, backup *simbank.Disk, paid bank.Posting) {
	const long = 1_700_000_000_000_000_000
	open := bank.Entry{ID: bank.ID{Stamp: long}, Seq: 1, Kind: bank.Open, Account: "9999", Amount: 100_00, Terms: &bank.Terms{}}
	debit := bank.Entry{ID: bank.ID{Stamp: long + 1, Origin: 2}, Seq: 1, Kind: bank.Withdrawal, Account: "9999", Amount: 100_00}
	w, backup = newWorld(1, 3, config.DefaultSettings()), releasedFolder(t, open, debit)
	w.sites[0].disk, w.sites[1].disk, backup.Rebuild = releasedFolder(t, open), releasedFolder(t, open), true
	return w, backup, backup.Journal[1].Posting
}

func TestAnUpgradeKeepsWhatOnlyABackupHasSettled(t *testing.T) {
	w, backup, paid := upgraded(t)
	w.sites[2].disk = backup
	w.setLatency(100*ms, 0)
	w.changeLink(0, 1, func(p *path) { p.latency = ms })
	w.changeLink(1, 0, func(p *path) { p.latency = ms })
	w.pass(5 * time.Second)
	check(t, w.err)
	for _, s := range w.sites {
		if kept := s.disk.Journal[1]; kept.ID != paid.ID || kept.Tag != paid.Tag || s.status().NotReady != "" {
			t.Errorf("ATM %d has %+v in its place, and says %q", s.index, kept, s.status().NotReady)
		}
	}
}

// An empty folder lets the bank go on. The backup comes too late, but before the bank can tell.
func TestAFolderThatStopsListsItsPredecessorsAnswers(t *testing.T) {
	w, backup, paid := upgraded(t)
	w.setLatency(ms, 0)
	w.changeLink(0, 1, func(p *path) { p.latency = 50 * ms })
	w.changeLink(1, 0, func(p *path) { p.latency = 50 * ms })
	w.isolate(2, 2*time.Second)
	proposed := func(s *site) bool { return strings.Contains(string(s.disk.Records["quorum/ballot"]), "atm-3") }
	for w.err == nil && !slices.ContainsFunc(w.sites[:2], proposed) {
		w.pass(ms)
	}
	w.sites[2].crash("and is restored", time.Hour)
	restored := w.sites[2].runOn(backup, func(atm.Receipt) {})
	w.pass(5 * time.Second)
	if !errors.Is(restored.err, atm.ErrForked) || !strings.Contains(restored.err.Error(), paid.ID.String()) {
		t.Errorf("the bank has given %v another place, and the folder has the error %v", paid.ID, restored.err)
	}
}
