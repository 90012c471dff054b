package store

import (
	"encoding/binary"
	"time"

	"calbank/bank"
	"calbank/bank/internal/pack"
	"calbank/bank/store/internal/kv"
)

// A table is the first byte of a key. Numbers in a key are big-endian, so that keys sort as they do.
// The package comment says what each holds.
type table byte

const (
	accountTable    table = 'a' // account
	checkpointTable table = 'c'
	entryTable      table = 'e' // origin, stamp
	headTable       table = 'h'
	identityTable   table = 'i'
	journalTable    table = 'j' // position of the last posting
	keyTable        table = 'l' // number of the last key
	milestoneTable  table = 'm' // origin, number
	outcomeTable    table = 'o' // origin, stamp of the last entry
	recordTable     table = 'r' // name
	settingsTable   table = 's'
	toldTable       table = 't' // origin, stamp
	extentTable     table = 'x' // origin

	// Schema 2 had its keys here, and their Bloom filters under 'f'.
	schema2KeyTable table = 'k' // run, fingerprint, origin, stamp
)

type key []byte

func (t table) key() key              { return append(make(key, 0, 32), byte(t)) }
func (t table) of(origin int) key     { return t.key().small(origin) }
func (t table) at(id bank.ID) key     { return t.key().id(id) }
func (t table) named(name string) key { return append(t.key(), name...) }
func (k key) small(n int) key         { return binary.BigEndian.AppendUint32(k, uint32(n)) }
func (k key) large(n uint64) key      { return binary.BigEndian.AppendUint64(k, n) }
func (k key) id(id bank.ID) key       { return k.small(id.Origin).large(uint64(id.Stamp)) }
func isOrigin(origin int) bool        { return origin >= 0 && origin <= bank.LastOrigin }

// lastID returns the ID that a key ends with.
func (k key) lastID() bank.ID {
	k = k[len(k)-12:]
	return bank.ID{Origin: int(binary.BigEndian.Uint32(k)), Stamp: bank.Stamp(binary.BigEndian.Uint64(k[4:]))}
}

func damaged(err error) error {
	if err == nil {
		return nil
	}
	return kv.Damaged("%v", err)
}

// line is an entry as it is stored. Once it is settled, it points back to the line before it in the
// statement of each of its accounts, which spares the journal an index by account.
type line struct {
	Settled
	settled                 bool
	previous, payeePrevious bank.ID
}

// appendOutcome appends what follows a settled line's entry. The last three parts are left out when they say
// nothing, as they always are in schema 1.
func (l *line) appendOutcome(b []byte) []byte {
	b = append(b, byte(l.Answer.Reason), byte(l.Settlement))
	b = appendVarints(b, l.Answer.Balance, l.Change, l.Fee, l.ToBalance)
	b = appendVarints(b, l.Waited)
	b = appendPointer(appendPointer(b, l.ID, l.previous), l.ID, l.payeePrevious)
	hasTag := l.IsRepeat() || l.Tag != bank.Tag{Time: l.ID.Stamp}
	if hasTag || l.Copies != 0 {
		b = appendVarints(b, l.Copies)
	}
	if hasTag {
		b = binary.AppendUvarint(appendVarints(b, l.Tag.Time-l.ID.Stamp), uint64(l.Tag.Microstep))
	}
	if l.IsRepeat() {
		b = appendPointer(b, l.ID, l.RepeatOf)
	}
	return b
}

func (l *line) readOutcome(in *pack.Reader) {
	l.Answer.Reason, l.Settlement = bank.Reason(in.Byte()), bank.Settlement(in.Byte())
	readVarints(in, &l.Answer.Balance, &l.Change, &l.Fee, &l.ToBalance)
	readVarints(in, &l.Waited)
	l.previous, l.payeePrevious = readPointer(in, l.ID), readPointer(in, l.ID)
	l.settled, l.Tag = true, bank.Tag{Time: l.ID.Stamp}
	if in.More() {
		readVarints(in, &l.Copies)
	}
	if in.More() {
		l.Tag = bank.Tag{Time: l.ID.Stamp + bank.Stamp(in.Varint()), Microstep: uint32(in.Uvarint())}
	}
	if in.More() {
		l.RepeatOf = readPointer(in, l.ID)
	}
}

func decodeLine(value []byte) (l line, err error) {
	in := pack.NewReader(value)
	if err := l.UnmarshalBinary(in.Bytes()); err != nil {
		return l, damaged(err)
	}
	if in.More() {
		l.readOutcome(&in)
	}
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
	return appendVarints(append(b, byte(t.Answer.Reason)), int64(t.Answer.Balance), int64(t.Waited), int64(t.Advice), int64(t.Copies))
}

func decodeTold(id bank.ID, value []byte) (Told, error) {
	in := pack.NewReader(value)
	t := Told{
		Stamp: id.Stamp, Origin: id.Origin,
		Answer: bank.Answer{Reason: bank.Reason(in.Byte()), Balance: bank.Cents(in.Varint())},
		Waited: time.Duration(in.Varint()),
		Advice: bank.Stamp(in.Varint()),
	}
	if in.More() { // not in schema 1
		readVarints(&in, &t.Copies)
	}
	return t, damaged(in.Close())
}

// appendAccount encodes an account with the newest line of its statement.
func appendAccount(b []byte, a bank.Account, newest bank.ID) []byte {
	b = appendVarints(b, a.Balance, a.Fees, a.Terms.OverdraftLimit, a.Terms.OverdraftFee)
	b = appendVarints(b, a.ForcePosts, a.Reversals)
	return appendPointer(pack.AppendBytes(b, a.Terms.PINHash), bank.ID{}, newest)
}

func readAccount(in *pack.Reader, id bank.AccountID) (a bank.Account, newest bank.ID) {
	readVarints(in, &a.Balance, &a.Fees, &a.Terms.OverdraftLimit, &a.Terms.OverdraftFee)
	readVarints(in, &a.ForcePosts, &a.Reversals)
	a.ID, a.Terms.PINHash = id, string(in.Bytes())
	return a, readPointer(in, bank.ID{})
}

// appendPosition leaves out the frontier.
func appendPosition(b []byte, at bank.Position) []byte {
	b = appendPointer(append(b, at.Digest[:]...), bank.ID{}, at.Last)
	return appendVarints(appendUvarints(b, at.Entries, at.Late, uint64(at.Tag.Microstep)), at.Tag.Time)
}

func readPosition(in *pack.Reader) bank.Position {
	return bank.Position{
		Digest: readDigest(in), Last: readPointer(in, bank.ID{}), Entries: in.Uvarint(), Late: in.Uvarint(),
		Tag: bank.Tag{Microstep: uint32(in.Uvarint()), Time: bank.Stamp(in.Varint())},
	}
}

func (x *Extent) appendTo(b []byte) []byte {
	b = appendUvarints(append(b, x.Digest[:]...), x.Stored.Seq, x.Settled.Seq, 0)
	return appendVarints(b, x.Stored.Stamp, x.Settled.Stamp)
}

func (x *Extent) read(in *pack.Reader) {
	x.Digest, x.Stored.Seq, x.Settled.Seq = readDigest(in), in.Uvarint(), in.Uvarint()
	in.Uvarint() // only schema 2 used this
	readVarints(in, &x.Stored.Stamp, &x.Settled.Stamp)
}

// head is the numbers that most commits change.
type head struct {
	frontier, lease bank.Stamp
	postings, keys  uint64
	rebuilt, forgot bool
	tally
}

func (h *head) appendTo(b []byte) []byte {
	b = appendUvarints(appendVarints(b, h.frontier, h.lease), h.postings, h.keys)
	return appendUvarints(append(b, flag(h.rebuilt), flag(h.forgot)), h.database, h.commits)
}

func flag(set bool) byte {
	if set {
		return 1
	}
	return 0
}

func (h *head) read(in *pack.Reader) {
	readVarints(in, &h.frontier, &h.lease)
	h.postings, h.keys, h.rebuilt = in.Uvarint(), in.Uvarint(), in.Byte() == 1
	if !in.More() {
		h.keys = 0 // schema 2 has none in the list
		return
	}
	h.forgot, h.database, h.commits = in.Byte() == 1, in.Uvarint(), in.Uvarint()
}

func (who *Identity) appendTo(b []byte) []byte {
	b = pack.AppendBytes(pack.AppendBytes(b, who.Bank), who.Name)
	for _, name := range who.Members {
		b = pack.AppendBytes(b, name)
	}
	return b
}

func (who *Identity) read(in *pack.Reader) {
	who.Bank, who.Name = string(in.Bytes()), string(in.Bytes())
	for in.More() {
		who.Members = append(who.Members, string(in.Bytes()))
	}
}

func readDigest(in *pack.Reader) (d bank.Digest) {
	copy(d[:], in.Take(uint64(len(d))))
	return d
}

func appendUvarints(b []byte, values ...uint64) []byte {
	for _, v := range values {
		b = binary.AppendUvarint(b, v)
	}
	return b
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
