package panelpage

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/internal/api"
	"calbank/internal/panel/timeline"
	"calbank/internal/words"
	"calbank/web/internal/theme"
)

// roomyJournals is the most ATMs whose cells have room for words.
const roomyJournals = 5

// journalChoice is what one tab has chosen in the journal view.
type journalChoice struct {
	oneAccount bool
	marked     string // the id of an entry, which stands out with those that are linked to it
}

// mark singles an entry out. Marking it again clears the mark.
func (c *journalChoice) mark(id string) { c.marked = either(c.marked == id, "", id) }

// journalTable is a page of the journals, worded.
type journalTable struct {
	settled, unsettled []journalLine
	// frontiers has, for each ATM, the index in settled of the last line that it has settled, or -1.
	frontiers []int
}

type journalLine struct {
	timeline.JournalRow
	label   string // its position, or else a letter
	stamped time.Time
	what    string
	outcome remark
	late    string
	links   []journalLink
	marked  bool
	gap     bool // entries that are not shown come between it and the line before
}

// journalLink leads to another entry. It has no id if that is not on the page.
type journalLink struct{ id, text string }

func (m *model) journalTable() journalTable {
	choice, journals := m.viewer.journal, m.scene.Journals
	lines := journalLines(either(choice.oneAccount, journals.OfAccount, journals.All))
	link(lines, choice.marked)
	count := len(lines)
	if i := slices.IndexFunc(lines, func(l journalLine) bool { return l.Tag == "" }); i >= 0 {
		count = i
	}
	t := journalTable{settled: lines[:count], unsettled: lines[count:], frontiers: slices.Repeat([]int{-1}, len(m.scene.ATMs))}
	for i, line := range t.settled {
		t.settled[i].gap = !choice.oneAccount && i > 0 && line.Position > t.settled[i-1].Position+1
		for atm := range t.frontiers {
			if line.At(atm) == timeline.Settled {
				t.frontiers[atm] = i
			}
		}
	}
	return t
}

func journalLines(page timeline.JournalPage) []journalLine {
	lines := make([]journalLine, len(page))
	letter := 'a'
	for i, row := range page {
		id, _ := bank.ParseID(row.ID)
		line := journalLine{
			JournalRow: row, label: "#" + strconv.FormatUint(row.Position, 10), stamped: timeline.Time(id.Stamp),
			what: describeEntry(row.TailLine), outcome: outcomeOf(row.TailLine),
		}
		if row.Position == 0 {
			line.label = string(letter)
			letter++
		}
		if row.Late {
			var booked bank.Stamp
			_, _ = fmt.Sscanf(row.Tag, "%d/", &booked) // Only a damaged recording has another tag.
			line.late = "late by " + words.Measured(config.InMillis(time.Duration(booked-id.Stamp)))
		}
		lines[i] = line
	}
	return lines
}

// link joins each advice to its debit, and each repeat to the first attempt, both ways.
func link(lines []journalLine, marked string) {
	for i := range lines {
		line := &lines[i]
		line.marked = line.marked || line.ID == marked
		target, forth, back := line.Ref, "about ", "advice "
		if line.RepeatOf != "" {
			target, forth, back = line.RepeatOf, "repeat of ", "repeated by "
		}
		j := slices.IndexFunc(lines, func(other journalLine) bool { return other.ID == target })
		switch {
		case target == "":
		case j < 0:
			line.links = append(line.links, journalLink{text: forth + "an earlier entry"})
		default:
			other := &lines[j]
			line.links = append(line.links, journalLink{other.ID, forth + other.label})
			other.links = append(other.links, journalLink{line.ID, back + line.label})
			line.marked, other.marked = line.marked || other.ID == marked, other.marked || line.ID == marked
		}
	}
}

func describeEntry(l *api.TailLine) string {
	amount := words.Money(l.Amount)
	switch l.Kind {
	case bank.Open.String():
		return fmt.Sprintf("Open %s with %s", l.Account, amount)
	case bank.Deposit.String():
		return fmt.Sprintf("Deposit %s to %s", amount, l.Account)
	case bank.Withdrawal.String():
		return fmt.Sprintf("Withdraw %s from %s", amount, l.Account)
	case bank.Transfer.String():
		return fmt.Sprintf("Transfer %s from %s to %s", amount, l.Account, l.To)
	}
	return fmt.Sprintf("Advice: %s %s on %s", either(l.Paid, "paid", "declined"), amount, l.Account)
}

// outcomeOf says what the ledger made of an entry. Its text is "" until that is settled.
func outcomeOf(l *api.TailLine) remark {
	switch {
	case l.Tag == "":
		return remark{}
	case l.RepeatOf != "":
		return remark{tone: theme.Stale, text: "moves nothing"}
	case l.Settlement == bank.ForcePosted.String():
		return remark{tone: theme.Bad, text: "force-posted"}
	case l.Settlement == bank.Reversed.String():
		return remark{tone: theme.Provisional, text: "reversed"}
	case l.Reason != "":
		return remark{tone: theme.Stale, text: "declined"}
	}
	return remark{tone: theme.Final, text: cmp.Or(l.Settlement, "approved")}
}

// cell returns a standing's class, its words, and the sign that stands for them in a narrow column.
func cell(s timeline.Standing) (class, text, sign string) {
	switch s {
	case timeline.Settled:
		return "has-settled", "settled", "●"
	case timeline.Known:
		return "knows", "knows it", "○"
	case timeline.Lacking:
		return "lacks", "lacks it", "×"
	}
	return "unread", "not read", "?"
}

// journalLength says how much an ATM has settled.
func (m *model) journalLength(atm int) string {
	switch {
	case !m.scene.ATMs[atm].Up:
		return "down"
	case len(m.scene.ATMs) > roomyJournals:
		return strconv.FormatUint(m.scene.Journals.Settled[atm], 10)
	}
	return strconv.FormatUint(m.scene.Journals.Settled[atm], 10) + " settled"
}
