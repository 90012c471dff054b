package store_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"calbank/bank"
	"calbank/bank/internal/disktest"
	"calbank/bank/store"
)

// BenchmarkSync is the floor under a commit: one page overwritten and synced.
func BenchmarkSync(b *testing.B) {
	file, err := os.Create(filepath.Join(b.TempDir(), "page"))
	must(b, err)
	defer file.Close()
	page := make([]byte, 4096)
	for b.Loop() {
		_, err := file.WriteAt(page, 0)
		must(b, err)
		must(b, file.Sync())
	}
}

func BenchmarkCommitOneEntry(b *testing.B) {
	s := open(b, b.TempDir())
	e := bank.Entry{ID: bank.ID{Origin: disktest.Self}, Kind: bank.Withdrawal, Account: "1001", Amount: 2000}
	for b.Loop() {
		e.ID.Stamp++
		e.Seq++
		disktest.Commit(b, s, store.Batch{Held: []bank.Entry{e}})
	}
}

// BenchmarkCommit stores postings over 1,000 accounts. A third of them are own entries, and half of
// those have keys.
func BenchmarkCommit(b *testing.B) {
	for _, size := range []int{3, 64, 4096} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			s, traffic, stored := open(b, b.TempDir()), disktest.NewTraffic(1, 1000), 0
			for b.Loop() {
				b.StopTimer()
				batch := traffic.Next(size)
				stored += len(batch.Settled)
				b.StartTimer()
				disktest.Commit(b, s, batch)
			}
			b.ReportMetric(float64(stored)/b.Elapsed().Seconds(), "postings/s")
		})
	}
}

// BenchmarkKeyedWithdrawal is what one withdrawal under a new key costs the book and the store of one ATM
// of three, with so many keys behind it. Entries are stored 16 at a time, and postings 1,024 at a time.
func BenchmarkKeyedWithdrawal(b *testing.B) {
	for _, earlier := range []int{0, 1_000_000} {
		b.Run(fmt.Sprint(earlier), func(b *testing.B) {
			atm := newBusyATM(b)
			for range earlier {
				atm.withdraw(b, 4096)
			}
			for b.Loop() {
				atm.withdraw(b, 16)
			}
		})
	}
}

type busyATM struct {
	disk    *store.Store
	book    *bank.Book
	now     bank.Stamp
	next    store.Batch
	settled []store.Settled
}

func newBusyATM(b *testing.B) *busyATM {
	disk, traffic := open(b, b.TempDir()), disktest.NewTraffic(1, 64)
	disktest.Commit(b, disk, traffic.Next(100))
	from := disktest.Load(b, disk).Snapshot
	return &busyATM{disk: disk, book: bank.NewBook(disktest.Self, from, disk), now: from.Frontier}
}

func (a *busyATM) withdraw(b *testing.B, perCommit int) {
	a.now += 50_000
	n := int(a.now / 50_000)
	e := bank.Entry{ID: bank.ID{Stamp: a.now, Origin: n % 3}, Kind: bank.Withdrawal, Account: disktest.Account(n % 64), Amount: 1}
	e.Seq, e.Key = a.book.Learnt(e.ID.Origin).Seq+1, bank.KeyOf(strconv.Itoa(n))
	if e.ID.Origin == disktest.Self {
		_, err := a.book.UnderKey(e.Account, e.Key)
		must(b, err)
	}
	a.book.Learn(e)
	a.next.Held = append(a.next.Held, e)
	if len(a.next.Held) < perCommit {
		return
	}
	if len(a.settled) >= 1024 {
		a.next.Settled, a.settled = a.settled, a.settled[:0]
	}
	disktest.Commit(b, a.disk, a.next)
	if stored := a.next.Settled; len(stored) > 0 {
		a.book.Stored(stored[len(stored)-1].ID)
	}
	a.next = store.Batch{Held: a.next.Held[:0]}
	_, err := a.book.SettleEpoch(bank.Span{Through: a.now}, func(p bank.Posting) {
		a.settled = append(a.settled, store.Settled{Posting: p})
	})
	must(b, err)
}

// BenchmarkStreams reads every stream of a journal of 1,000,000 postings, as a newcomer does.
func BenchmarkStreams(b *testing.B) {
	const page = 1024
	s, traffic := open(b, b.TempDir()), disktest.NewTraffic(1, 1000)
	for range 100 {
		disktest.Commit(b, s, traffic.Next(10_000))
	}
	for b.Loop() {
		for origin, extent := range disktest.Load(b, s).Streams {
			for after := uint64(0); after < extent.Stored.Seq; after += page {
				_, err := s.Stream(origin, after, page)
				must(b, err)
			}
		}
	}
}

func BenchmarkRestart(b *testing.B) {
	for _, size := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			dir, traffic := b.TempDir(), disktest.NewTraffic(1, 1000)
			s := open(b, dir)
			for range size / 10_000 {
				disktest.Commit(b, s, traffic.Next(10_000))
			}
			must(b, s.Close())
			for b.Loop() {
				s = open(b, dir)
				disktest.Load(b, s)
				must(b, s.Close())
			}
			info, err := os.Stat(filepath.Join(dir, store.FileName))
			must(b, err)
			b.ReportMetric(float64(info.Size())/float64(size), "file-B/posting")
		})
	}
}
