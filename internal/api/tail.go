package api

import (
	"calbank/bank"
	"calbank/bank/atm"
)

// Tail is the end of one ATM's journal, and what the ATM knows beyond it.
type Tail struct {
	Account   bank.AccountID `json:"account,omitempty"`
	Entries   uint64         `json:"entries"` // in the journal
	Streams   []StreamEnds   `json:"streams"`
	All       Excerpt        `json:"all"`
	OfAccount Excerpt        `json:"of_account"`
	// Continues says that the settled lists go on from the position that was asked for.
	Continues bool `json:"continues"`
}

// StreamEnds has the stamps of an origin's last entry that an ATM has settled, and of the last that it has at all.
type StreamEnds struct {
	Origin  int        `json:"origin"`
	Settled bank.Stamp `json:"settled,string"`
	Known   bank.Stamp `json:"known,string"`
}

// Excerpt is the newest entries on either side of the frontier, oldest first.
type Excerpt struct {
	Settled   []TailLine `json:"settled,omitempty"`
	Unsettled []TailLine `json:"unsettled,omitempty"`
}

// TailLine is an entry and, once it is settled, what the rule made of it.
type TailLine struct {
	ID      string         `json:"id"`
	ATM     string         `json:"atm"`
	Kind    string         `json:"kind"`
	Account bank.AccountID `json:"account"`
	To      bank.AccountID `json:"to,omitempty"`
	Amount  bank.Cents     `json:"amount_cents"`
	Ref     string         `json:"ref,omitempty"`  // the debit that an advice is about
	Paid    bool           `json:"paid,omitempty"` // what that debit's customer was told

	Tag        string     `json:"tag,omitempty"`      // "" while it is unsettled
	Position   uint64     `json:"position,omitempty"` // from 1; an account's older lines have none
	Late       bool       `json:"late,omitempty"`
	RepeatOf   string     `json:"repeat_of,omitempty"`
	Reason     string     `json:"reason,omitempty"`
	Settlement string     `json:"settlement,omitempty"`
	Fee        bank.Cents `json:"fee_cents,omitempty"`
	Balance    bank.Cents `json:"balance_cents,omitempty"` // of Account
}

// TailOf returns an ATM's tail as the route gives it.
func TailOf(t atm.Tail) Tail {
	tail := Tail{Account: t.Account, Entries: t.Entries, Continues: t.Continues, Streams: []StreamEnds{}}
	names := map[int]string{}
	for _, ends := range t.Streams {
		names[ends.Origin] = ends.Name
		tail.Streams = append(tail.Streams, StreamEnds{ends.Origin, ends.Settled.Stamp, ends.Known.Stamp})
	}
	tail.All, tail.OfAccount = excerptOf(t.All, names), excerptOf(t.OfAccount, names)
	return tail
}

func excerptOf(from atm.Excerpt, names map[int]string) (excerpt Excerpt) {
	for _, p := range from.Settled {
		line := tailLineOf(p.Entry, names)
		line.Tag, line.Position, line.Late = p.Tag.String(), p.Position, p.Late()
		line.Reason, line.Settlement = p.Answer.Reason.String(), p.Settlement.String()
		line.Fee, line.Balance = p.Fee, p.Answer.Balance
		if p.IsRepeat() {
			line.RepeatOf = p.RepeatOf.String()
		}
		excerpt.Settled = append(excerpt.Settled, line)
	}
	for _, e := range from.Unsettled {
		excerpt.Unsettled = append(excerpt.Unsettled, tailLineOf(e, names))
	}
	return excerpt
}

func tailLineOf(e bank.Entry, names map[int]string) TailLine {
	line := TailLine{
		ID: e.ID.String(), ATM: names[e.ID.Origin], Kind: e.Kind.String(), Account: e.Account, To: e.To, Amount: e.Amount,
	}
	if e.Kind == bank.Advice {
		line.Ref, line.Paid = e.Debit().String(), e.Told.Approved()
	}
	return line
}

// Knows reports whether the ATM has the entry with this id, settled or not.
func (t *Tail) Knows(id string) bool {
	stamp, ends := t.find(id)
	return stamp <= ends.Known
}

// HasSettled reports whether the entry with this id is in the ATM's journal.
func (t *Tail) HasSettled(id string) bool {
	stamp, ends := t.find(id)
	return stamp <= ends.Settled
}

func (t *Tail) find(text string) (bank.Stamp, StreamEnds) {
	id, err := bank.ParseID(text)
	for _, ends := range t.Streams {
		if err == nil && ends.Origin == id.Origin {
			return id.Stamp, ends
		}
	}
	return bank.Forever, StreamEnds{}
}
