package store_test

import (
	"fmt"
	"os"
	"path/filepath"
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
		disktest.Commit(b, s, store.Batch{Own: []bank.Entry{e}})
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

// BenchmarkKeys looks up and stores 64 new keys a commit.
func BenchmarkKeys(b *testing.B) {
	for _, stored := range []int{0, 1_000_000} {
		b.Run(fmt.Sprint(stored), func(b *testing.B) {
			s, n := open(b, b.TempDir()), 0
			for ; n < stored; n += 10_000 {
				disktest.Commit(b, s, store.Batch{Own: keyedEntries(n, 10_000)})
			}
			for ; b.Loop(); n += 64 {
				own := keyedEntries(n, 64)
				for _, e := range own {
					_, err := s.UnderKey(e.Account, e.Key)
					must(b, err)
				}
				disktest.Commit(b, s, store.Batch{Own: own})
			}
		})
	}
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
