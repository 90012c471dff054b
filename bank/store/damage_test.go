package store_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"calbank/bank"
	"calbank/bank/internal/disktest"
	"calbank/bank/store"
)

var flips = flag.Int("flips", 100, "how many random bits TestEveryFlippedBitIsHarmlessOrCaught flips")

const pageBytes = 4096

// smallBank is a folder with something of every kind in its blocks and in its log.
type smallBank struct {
	file    []byte
	batches []store.Batch
	next    store.Batch
}

func newSmallBank(t *testing.T) smallBank {
	dir, traffic := t.TempDir(), disktest.NewTraffic(1, 3)
	s, small := open(t, dir), smallBank{batches: traffic.Epochs(30)}
	last := traffic.Next(20)
	small.next = store.Batch{Settled: last.Settled}
	small.batches = append(small.batches, store.Batch{Held: last.Held, Told: last.Told, Lease: 5},
		store.Batch{Settings: []byte("{}")})
	for i, b := range small.batches {
		b.Records = map[string][]byte{"epoch": {byte(i)}}
		if disktest.Commit(t, s, b); i == 1 || i == 2 {
			disktest.Commit(t, s, merging)
		}
	}
	must(t, s.Close())
	small.file = contentOf(t, filepath.Join(dir, store.FileName))
	return small
}

// answer is what one read gave.
type answer struct {
	value any
	err   error
}

// ask makes every kind of read, then commits and merges, and reads again.
func (small smallBank) ask(t *testing.T, dir string) (answers []answer) {
	note := func(value any, err error) { answers = append(answers, answer{value, err}) }
	s, err := store.Open(dir, disktest.Who)
	if note(nil, err); err != nil {
		return answers
	}
	defer s.Close()
	for _, b := range small.batches {
		for _, e := range b.Held {
			note(s.UnderKey(e.Account, e.Key))
			op, _, err := s.OperationOf(e.ID)
			note(op, err)
		}
	}
	for _, origin := range []int{0, 1, 2, bank.LastOrigin} {
		note(s.Stream(origin, 0, 1000))
	}
	note(s.Load())
	if err := errors.Join(s.Commit(small.next), s.Commit(merging)); err != nil {
		return append(answers, answer{err: err})
	}
	note(s.Load())
	note(s.Statement(t.Context(), "1001", bank.ID{}, 1000))
	var journal []bank.Posting
	err = s.Journal(t.Context(), func(p bank.Posting) error { journal = append(journal, p); return nil })
	note(journal, err)
	return answers
}

// aim picks a bit. Half of them are among those that give a page its structure: its header, its
// cell pointers, and the length and row id of a cell.
func (small smallBank) aim(random *rand.Rand) (bit int) {
	at := random.IntN(len(small.file))
	page := at - at%pageBytes
	header := max(page, 100)
	switch random.IntN(6) {
	case 0, 1:
		at = header + random.IntN(20)
	case 2:
		pointer := small.file[header+8+2*random.IntN(4):]
		at = page + (int(pointer[0])<<8+int(pointer[1])+random.IntN(8))%pageBytes
	case 3:
		if page == 0 {
			at = random.IntN(100)
		}
	}
	return 8*at + random.IntN(8)
}

// bits returns some random ones, after those that can hide a row: each page's count of cells, and the
// index of the blocks, whose cells end page 3. The first is one that makes the file read-only,
// and the second moves a block to the index's end.
func (small smallBank) bits() []int {
	bits, random := []int{8*18 + 3, 8*(3*pageBytes-36) + 1}, rand.New(rand.NewPCG(1, 2))
	for page := 0; page < len(small.file); page += pageBytes {
		for bit := range 3 {
			bits = append(bits, 8*(max(page, 100)+4)+bit)
		}
	}
	for at := 3*pageBytes - 64; at < 3*pageBytes; at++ {
		bits = append(bits, 8*at+at%2)
	}
	for range *flips {
		bits = append(bits, small.aim(random))
	}
	return bits
}

func TestEveryFlippedBitIsHarmlessOrCaught(t *testing.T) {
	small, base := newSmallBank(t), t.TempDir()
	folderWith := func(content []byte) string {
		dir := filepath.Join(base, "data")
		must(t, errors.Join(os.RemoveAll(dir), os.Mkdir(dir, 0o700), os.WriteFile(filepath.Join(dir, store.FileName), content, 0o600)))
		return dir
	}
	want, tally := small.ask(t, folderWith(small.file)), map[string]int{}
	for _, a := range want {
		must(t, a.err)
	}
	for _, bit := range small.bits() {
		content := bytes.Clone(small.file)
		content[bit/8] ^= 1 << (bit % 8)
		where, dir := fmt.Sprintf("bit %d of byte %d of page %d", bit%8, bit/8%pageBytes, bit/8/pageBytes+1), folderWith(content)
		_, verdict := store.Verify(t.Context(), dir, nil)
		outcome := "harmless"
		for i, got := range small.ask(t, dir) {
			switch {
			case got.err == nil && !reflect.DeepEqual(got.value, want[i].value):
				t.Fatalf("%s: read %d gives\n%+v, want\n%+v", where, i, got.value, want[i].value)
			case got.err == nil:
			case verdict == nil:
				t.Errorf("%s: verified, but read %d fails: %v", where, i, got.err)
			case !errors.Is(got.err, store.ErrDamaged) && !errors.Is(got.err, store.ErrNewerSchema), !strings.Contains(got.err.Error(), dir):
				t.Errorf("%s: the error does not name the folder and the damage: %v", where, got.err)
			default:
				outcome = "caught"
			}
		}
		tally[outcome]++
	}
	if t.Log(len(small.file)/pageBytes, "pages:", tally); tally["caught"] < *flips/4 {
		t.Error("the flips miss the data")
	}
}

func TestDamageIsNeitherBackedUpNorRestoredNorBuiltOn(t *testing.T) {
	dir, file := t.TempDir(), filepath.Join(t.TempDir(), "backup")
	s, own := open(t, dir), keyedEntries(0, 2000)
	disktest.Commit(t, s, store.Batch{Held: own})
	disktest.Commit(t, s, merging)
	must(t, errors.Join(store.BackupFile(t.Context(), dir, file), s.Close()))
	victim := own[1000]
	for _, path := range []string{file, filepath.Join(dir, store.FileName)} {
		content := contentOf(t, path)
		content[bytes.Index(content, victim.Key[:])] ^= 1
		must(t, os.WriteFile(path, content, 0o600))
	}
	wantError(t, store.BackupFile(t.Context(), dir, file+"2"), store.ErrDamaged, dir, "move it away")
	wantError(t, restore(t, file, t.TempDir()), store.ErrDamaged, file, "another backup")

	s = open(t, dir) // a restart reads only the end
	must(t, s.Check())
	_, err := s.UnderKey(victim.Account, victim.Key)
	for _, err := range []error{err, s.Check(), s.Commit(store.Batch{Lease: 1})} {
		wantError(t, err, store.ErrDamaged, dir, "move it away")
	}
}

func TestDamageInTheWriteAheadLogIsToldFromATornWrite(t *testing.T) {
	const commits = 5
	dir := t.TempDir()
	s := open(t, dir)
	var beforeLast int
	for lease := range bank.Stamp(commits) {
		beforeLast = len(contentOf(t, filepath.Join(dir, store.FileName+"-wal")))
		disktest.Commit(t, s, store.Batch{Lease: lease + 1, Settings: make([]byte, 3000)})
	}
	database, log := contentOf(t, filepath.Join(dir, store.FileName)), contentOf(t, filepath.Join(dir, store.FileName+"-wal"))
	afterKill := func(log []byte) (*store.Store, error) {
		path := filepath.Join(t.TempDir(), store.FileName)
		must(t, errors.Join(os.WriteFile(path, database, 0o600), os.WriteFile(path+"-wal", log, 0o600)))
		return store.Open(filepath.Dir(path), disktest.Who)
	}
	flipped := func(at int) []byte {
		content := bytes.Clone(log)
		content[at] ^= 0x10
		return content
	}
	// Each field of the log's header and of its first frame's, and a page in the middle.
	for _, at := range []int{0, 4, 9, 12, 16, 20, 24, 28, 32, 36, 40, 44, 48, 52, beforeLast / 2, beforeLast - 1} {
		_, err := afterKill(flipped(at))
		wantError(t, err, store.ErrDamaged, "write-ahead log")
	}
	for _, torn := range [][]byte{flipped(beforeLast + 100), log[:len(log)-100]} {
		s, err := afterKill(torn)
		must(t, err)
		disktest.Equal(t, "lease", disktest.Load(t, s).Lease, commits-1)
		must(t, s.Close())
	}
}
