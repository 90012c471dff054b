package store

import (
	"encoding/binary"
	"fmt"
	"iter"
	"time"

	"calbank/bank"
	"calbank/bank/internal/pack"
)

// rowBytes is the size at which a row of records is closed. SQLite's cost is by the row and the page,
// hardly by the byte, while a lookup scans one row. Two such rows fill a page.
const rowBytes = 1900

// A row of own, held or journal is a run of records. A record is two fields with their lengths: an
// entry, and what the journal adds to it, which is empty in the other two tables.
type record struct{ entry, outcome []byte }

func records(row []byte) iter.Seq[record] {
	return func(yield func(record) bool) {
		// A row that is cut short yields an empty entry, which fails to decode.
		for r := pack.NewReader(row); r.More(); {
			if !yield(record{entry: r.Bytes(), outcome: r.Bytes()}) {
				return
			}
		}
	}
}

func (r record) appendTo(row []byte) []byte {
	return pack.AppendBytes(pack.AppendBytes(row, r.entry), r.outcome)
}

func (r record) id() bank.ID { return bank.PeekID(r.entry) }

func (r record) decodeEntry() (e bank.Entry, err error) {
	err = e.UnmarshalBinary(r.entry)
	return e, damaged(err)
}

func damaged(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("the database is damaged: %w", err)
}

// line is a posting in the journal. It points back to the line before it in the statement of each of
// its accounts, which spares the journal an index by account: one that would dirty a page a posting.
type line struct {
	Settled
	previous, payeePrevious bank.ID
}

func (l *line) appendOutcome(b []byte) []byte {
	b = append(b, byte(l.Answer.Reason), byte(l.Settlement))
	b = appendVarints(b, l.Answer.Balance, l.Change, l.Fee, l.ToBalance)
	b = appendVarints(b, l.Waited)
	return appendPointer(appendPointer(b, l.ID, l.previous), l.ID, l.payeePrevious)
}

func (r record) decodeLine() (l line, err error) {
	if l.Entry, err = r.decodeEntry(); err != nil {
		return l, err
	}
	in := pack.NewReader(r.outcome)
	l.Answer.Reason, l.Settlement = bank.Reason(in.Byte()), bank.Settlement(in.Byte())
	readVarints(&in, &l.Answer.Balance, &l.Change, &l.Fee, &l.ToBalance)
	readVarints(&in, &l.Waited)
	l.previous, l.payeePrevious = readPointer(&in, l.ID), readPointer(&in, l.ID)
	return l, damaged(in.Close())
}

// appendPointer writes an ID as its distance back from another, or one byte for the zero ID.
func appendPointer(b []byte, from, to bank.ID) []byte {
	if to == (bank.ID{}) {
		return append(b, 0)
	}
	return appendVarints(binary.AppendUvarint(b, uint64(to.Origin)+1), from.Stamp-to.Stamp)
}

func readPointer(in *pack.Reader, from bank.ID) bank.ID {
	origin := in.Uvarint()
	if origin == 0 {
		return bank.ID{}
	}
	return bank.ID{Stamp: from.Stamp - bank.Stamp(in.Varint()), Origin: int(origin - 1)}
}

func (t Told) appendTo(b []byte) []byte {
	return appendVarints(append(b, byte(t.Answer.Reason)), int64(t.Answer.Balance), int64(t.Waited), int64(t.Advice))
}

func decodeTold(stamp bank.Stamp, blob []byte) (Told, error) {
	in := pack.NewReader(blob)
	t := Told{
		Stamp:  stamp,
		Answer: bank.Answer{Reason: bank.Reason(in.Byte()), Balance: bank.Cents(in.Varint())},
		Waited: time.Duration(in.Varint()),
		Advice: bank.Stamp(in.Varint()),
	}
	return t, damaged(in.Close())
}

// appendAccount encodes an account with the newest line of its statement.
func appendAccount(b []byte, a bank.Account, newest bank.ID) []byte {
	b = appendVarints(b, a.Balance, a.Fees, a.Terms.OverdraftLimit, a.Terms.OverdraftFee)
	b = appendVarints(b, a.ForcePosts, a.Reversals)
	return appendPointer(pack.AppendBytes(b, a.Terms.PINHash), bank.ID{}, newest)
}

func decodeAccount(id bank.AccountID, blob []byte) (a bank.Account, newest bank.ID, err error) {
	in := pack.NewReader(blob)
	readVarints(&in, &a.Balance, &a.Fees, &a.Terms.OverdraftLimit, &a.Terms.OverdraftFee)
	readVarints(&in, &a.ForcePosts, &a.Reversals)
	a.ID, a.Terms.PINHash = id, string(in.Bytes())
	newest = readPointer(&in, bank.ID{})
	return a, newest, damaged(in.Close())
}

// appendCheckpoint encodes a ledger's position, less its frontier, and each origin's last posting.
func appendCheckpoint(b []byte, at bank.Position, settled []Cursor) []byte {
	b = appendPointer(append(b, at.Digest[:]...), bank.ID{}, at.Last)
	b = binary.AppendUvarint(b, at.Entries)
	for _, c := range settled {
		b = appendVarints(binary.AppendUvarint(b, c.Seq), c.Stamp)
	}
	return b
}

func decodeCheckpoint(blob []byte, settled []Cursor) (at bank.Position, err error) {
	in := pack.NewReader(blob)
	copy(at.Digest[:], in.Take(uint64(len(at.Digest))))
	at.Last, at.Entries = readPointer(&in, bank.ID{}), in.Uvarint()
	for i := range settled {
		settled[i] = Cursor{Seq: in.Uvarint(), Stamp: bank.Stamp(in.Varint())}
	}
	return at, damaged(in.Close())
}

func appendVarints[T ~int | ~int64](b []byte, values ...T) []byte {
	for _, v := range values {
		b = binary.AppendVarint(b, int64(v))
	}
	return b
}

func readVarints[T ~int | ~int64](in *pack.Reader, values ...*T) {
	for _, v := range values {
		*v = T(in.Varint())
	}
}
