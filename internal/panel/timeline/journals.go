package timeline

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/internal/panel/cluster"
)

// MaxJournalRows bounds the rows of a JournalPage: half of them settled, and half not.
const MaxJournalRows = 24

// Journals are the ends of the ATMs' journals, side by side. A recording of version 1 has none.
type Journals struct {
	Settled   []uint64       `json:"settled"` // the length of each ATM's journal, in the scene's order
	Account   bank.AccountID `json:"account,omitempty"`
	All       JournalPage    `json:"all,omitempty"`
	OfAccount JournalPage    `json:"of_account,omitempty"`
}

// JournalPage is the newest entries that some ATM has settled, in the journal's order, and then the newest
// that none has, by their stamps.
type JournalPage []JournalRow

// JournalRow is one entry, and how it stands at each ATM.
type JournalRow struct {
	*api.TailLine
	Standings string `json:"standings"` // a Standing for each ATM, in the scene's order
}

// Standing is what one ATM has made of an entry.
type Standing byte

// The standings. They are letters, so that a recording holds a row's in one word.
const (
	Settled Standing = 's'
	Known   Standing = 'k' // but not settled
	Lacking Standing = '-'
	Unread  Standing = '?' // the ATM is down, or has not been read since the entry was first seen
)

// At returns the row's standing at the scene's ith ATM.
func (r JournalRow) At(i int) Standing { return Standing(r.Standings[i]) }

// Fit reports whether the journals are such as a panel records of so many ATMs.
func (j Journals) Fit(atms int) bool {
	misfit := func(r JournalRow) bool { return r.TailLine == nil || len(r.Standings) != atms }
	rows := slices.Concat(j.All, j.OfAccount)
	return (len(j.Settled) == atms || len(j.Settled)+len(rows) == 0) &&
		len(rows) <= 2*MaxJournalRows && !slices.ContainsFunc(rows, misfit)
}

func journalsOf(atms []cluster.NodeView, followed bank.AccountID) Journals {
	j := Journals{Account: followed}
	for _, n := range atms {
		j.Settled = append(j.Settled, n.Tail.Entries)
	}
	j.All = pageOf(atms, func(t *cluster.Tail) api.Excerpt { return t.All })
	j.OfAccount = pageOf(atms, func(t *cluster.Tail) api.Excerpt {
		if t.Account != followed {
			return api.Excerpt{}
		}
		return t.OfAccount
	})
	return j
}

// sighting is a line, and when the panel first had it from any ATM.
type sighting struct {
	line *api.TailLine
	at   time.Time
}

func pageOf(atms []cluster.NodeView, choose func(*cluster.Tail) api.Excerpt) JournalPage {
	var settled, unsettled JournalPage
	for s := range maps.Values(sightings(atms, choose)) {
		row := JournalRow{s.line, s.standings(atms)}
		switch {
		case s.tooNew(atms, row):
		case row.Tag != "":
			settled = append(settled, row)
		case !strings.ContainsRune(row.Standings, rune(Settled)): // else its place is among older rows
			unsettled = append(unsettled, row)
		}
	}
	slices.SortFunc(settled, func(a, b JournalRow) int {
		return cmp.Or(comparePairs(a.Tag, b.Tag, "/"), cmp.Compare(a.ID, b.ID))
	})
	slices.SortFunc(unsettled, func(a, b JournalRow) int { return comparePairs(a.ID, b.ID, "-") })
	page := slices.Concat(settled[max(0, len(settled)-MaxJournalRows/2):], unsettled[max(0, len(unsettled)-MaxJournalRows/2):])
	for i := range page {
		page[i].TailLine = new(*page[i].TailLine) // A scene must not keep whole tails alive.
	}
	return page
}

// sightings returns the lines of the ATMs that are up, by id, each in the form that says most.
func sightings(atms []cluster.NodeView, choose func(*cluster.Tail) api.Excerpt) map[string]sighting {
	all := map[string]sighting{}
	for _, n := range running(atms) {
		excerpt := choose(&n.Tail)
		for _, lines := range [][]api.TailLine{excerpt.Settled, excerpt.Unsettled} {
			for i := range lines {
				line, at := &lines[i], n.Tail.FirstSeen[lines[i].ID]
				s, known := all[line.ID]
				if !known || line.Tag != "" && s.line.Position == 0 {
					s.line = line
				}
				if !known || at.Before(s.at) {
					s.at = at
				}
				all[line.ID] = s
			}
		}
	}
	return all
}

// tooNew reports whether the row can wait for the next reading of an ATM that keeps up, and so most likely has it.
func (s sighting) tooNew(atms []cluster.NodeView, row JournalRow) bool {
	for i, n := range atms {
		if row.At(i) == Unread && n.Up && n.Status.Lag <= stall && !n.Tail.ReadAt.IsZero() {
			return true
		}
	}
	return false
}

// standings says that an ATM lacks the entry only if it was read after the entry was seen, since each is read at its own moment.
func (s sighting) standings(atms []cluster.NodeView) string {
	id := s.line.ID
	letters := make([]byte, len(atms))
	for i := range atms {
		standing := Unread
		switch n := &atms[i]; {
		case !n.Up:
		case n.Tail.HasSettled(id):
			standing = Settled
		case n.Tail.Knows(id):
			standing = Known
		case !n.Tail.ReadAt.Before(s.at):
			standing = Lacking
		}
		letters[i] = byte(standing)
	}
	return string(letters)
}

// comparePairs orders tags, or ids: two numbers with a separator between them.
func comparePairs(a, b, separator string) int {
	parse := func(text string) (first, second int64) {
		left, right, _ := strings.Cut(text, separator)
		first, _ = strconv.ParseInt(left, 10, 64)
		second, _ = strconv.ParseInt(right, 10, 64)
		return first, second
	}
	a1, a2 := parse(a)
	b1, b2 := parse(b)
	return cmp.Or(cmp.Compare(a1, b1), cmp.Compare(a2, b2))
}
