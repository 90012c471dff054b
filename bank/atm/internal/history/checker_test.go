package history

import (
	"errors"
	"log/slog"
	"testing"
	"time"

	"calbank/bank"
	"calbank/internal/roster"
	"calbank/reactors"
)

// books is a folder whose entries are letters, each stamped with its code. A prefix is its own digest.
type books struct {
	standing Standing
	journal  string
	streams  [3]string
}

func prefix(of string, count uint64) (string, error) {
	if count > uint64(len(of)) {
		return "", nil
	}
	return of[:count], nil
}

func (b *books) Standing() Standing                           { return b.standing }
func (b *books) Journal() Position                            { return Position{Count: uint64(len(b.journal)), Digest: b.journal} }
func (b *books) JournalDigest(n uint64) (string, error)       { return prefix(b.journal, n) }
func (b *books) StreamDigest(o int, n uint64) (string, error) { return prefix(b.streams[o], n) }

func (b *books) Stamped() uint64          { return 0 }
func (b *books) Inherit(r Recovery) error { b.standing.Recovery = r; return nil }

func (b *books) StampAfter(origin int, at Position) (bank.Stamp, error) {
	return bank.Stamp(b.streams[origin][at.Count]), nil
}

func (b *books) Streams() (Streams, error) {
	s := Streams{Ends: map[int]Position{}, Complete: b.standing.Frontier}
	for origin, stream := range b.streams {
		if s.Ends[origin] = (Position{}); stream != "" {
			s.Ends[origin] = Position{uint64(len(stream)), stream, bank.Stamp(stream[len(stream)-1])}
		}
	}
	return s, nil
}

type clock struct{ now time.Duration }

func (c *clock) Wall() reactors.Time    { return reactors.Time(1 + c.now) }
func (c *clock) Elapsed() time.Duration { return c.now }

// meeting is ATMs that are all linked.
type meeting struct {
	clock
	checkers []*Checker
	stopped  []error
	mail     []func()
}

func meet(t *testing.T, folders ...*books) *meeting {
	members, m := roster.Founders([]string{"x", "y", "z"}[:len(folders)]), &meeting{stopped: make([]error, len(folders))}
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	for i, self := range members.All() {
		send := func(to roster.ATM, r *Report) {
			m.mail = append(m.mail, func() { must(m.checkers[to.Link].Receive(self, r)) })
		}
		m.checkers = append(m.checkers, NewChecker(Config{&m.clock, slog.New(slog.DiscardHandler), send}, folders[i], members, self))
	}
	for i, c := range m.checkers {
		for peer := range members.Peers(i) {
			must(c.Connected(peer))
		}
	}
	m.pass(0)
	return m
}

func (m *meeting) pass(d time.Duration) {
	for m.now += d; ; m.mail = m.mail[1:] {
		for i, c := range m.checkers {
			if m.stopped[i] == nil && c.Due() {
				m.stopped[i] = c.Step()
			}
		}
		if len(m.mail) == 0 {
			return
		}
		m.mail[0]()
	}
}

// folderOf returns books that have settled the first ATM's entries, and no others.
func folderOf(journal string, frontier bank.Stamp) *books {
	return &books{Standing{ID: journal[:1], Frontier: frontier}, journal, [3]string{journal}}
}

func proven(b *books) *books   { b.standing.Proven = true; return b }
func restored(b *books) *books { b.standing.Restored = true; return b }

func recovered(at reactors.Time, b *books) *books {
	b.standing.Recovery = Recovery{Count: 1, At: at, ID: b.standing.ID}
	return b
}

func TestWhoIsWrong(t *testing.T) {
	monday := func() *books { return folderOf("a", 'a') }
	tuesday := func() *books { return folderOf("ab", 'b') }
	today := func() *books { return folderOf("ax", 'x') }
	foreign := func() *books { return folderOf("yz", 'z') }
	lagging := func() *books { return &books{Standing{ID: "a", Frontier: 'a'}, "a", [3]string{"ax"}} }
	// Each ATM's fate: . goes on, ? is in a dispute, S stops as an old copy, F stops as a fork.
	for name, c := range map[string]struct {
		folders []*books
		want    string
	}{
		"a peer is only behind":                     {[]*books{today(), monday(), restored(monday())}, "..."},
		"an old copy":                               {[]*books{monday(), today()}, "S."},
		"an old copy that another peer agrees with": {[]*books{folderOf("a", 'c'), lagging(), folderOf("a", 'c')}, "S.."},
		"a restored backup may lack its own":        {[]*books{restored(monday()), today()}, ".."},
		"Tuesday's backup":                          {[]*books{today(), restored(tuesday())}, ".F"},
		"the bank has settled without its entry":    {[]*books{proven(folderOf("a", 'x')), tuesday()}, ".F"},
		"one proven against two":                    {[]*books{proven(today()), tuesday(), tuesday()}, ".FF"},
		"two against one that is older":             {[]*books{today(), tuesday(), today()}, ".F."},
		"two against one that is newer":             {[]*books{today(), tuesday(), tuesday()}, "???"},
		"two against another bank":                  {[]*books{today(), today(), foreign()}, "..F"},
		"restored folders have no vote":             {[]*books{today(), restored(foreign()), restored(foreign())}, "???"},
		"a recovery beats a majority":               {[]*books{recovered(1, monday()), proven(today()), proven(today())}, ".FF"},
		"the later recovery wins":                   {[]*books{proven(recovered(1, monday())), recovered(2, monday())}, "F."},
		"a blank folder inherits it":                {[]*books{recovered(1, monday()), {standing: Standing{Blank: true, Restored: true}}}, ".."},
		"another bank's recovery does not count":    {[]*books{proven(today()), recovered(1, foreign())}, ".F"},
		"one against one":                           {[]*books{today(), foreign()}, "??"},
	} {
		m, got := meet(t, c.folders...), ""
		for i, checker := range m.checkers {
			switch _, dispute := checker.Troubles(); {
			case errors.Is(m.stopped[i], ErrStale):
				got += "S"
			case errors.Is(m.stopped[i], ErrForked):
				got += "F"
			case dispute != "" && !checker.Cleared():
				got += "?"
			default:
				got += "."
			}
		}
		if got != c.want {
			t.Errorf("%s: %s, want %s; %v", name, got, c.want, m.stopped)
		}
		for i := 1; i < len(got); i++ {
			if m.checkers[0].Admits(i) != (got[0] == '.' && got[i] == '.') {
				t.Errorf("%s: the first ATM admits number %d: %t", name, i, m.checkers[0].Admits(i))
			}
		}
	}
}

func TestJournalsThatPartWhileRunningAreNoticed(t *testing.T) {
	x, y, z := proven(folderOf("a", 'a')), proven(folderOf("a", 'a')), proven(folderOf("a", 'a'))
	m := meet(t, x, y, z)
	x.journal, y.journal, z.journal = "abc", "ab", "aBcd"
	m.pass(reportEvery)
	if m.stopped[0] != nil || m.stopped[1] != nil || !errors.Is(m.stopped[2], ErrForked) || !m.checkers[0].Admits(1) || m.checkers[0].Admits(2) {
		t.Errorf("they stopped with %v", m.stopped)
	}
}
