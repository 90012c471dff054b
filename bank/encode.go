package bank

import (
	"encoding/binary"
	"fmt"

	"calbank/bank/internal/pack"
)

// These are set beside an encoded entry's kind: keyed when a Key follows, and accountWide unless that is a LocalKey.
const (
	keyed       = 0x80
	accountWide = 0x40
)

// wideOrigin stands in an origin's one byte when it is that or more. The excess follows.
const wideOrigin = 0xff

// AppendBinary appends the form in which e is sent, stored and digested: about 20 bytes, and 16 more
// with a key. It fails on an entry that UnmarshalBinary would refuse.
func (e Entry) AppendBinary(b []byte) ([]byte, error) {
	if err := e.validateStamped(); err != nil {
		return b, err
	}
	return e.appendTo(b), nil
}

func (e *Entry) validateStamped() error {
	if e.ID.Origin < 0 || e.ID.Origin > LastOrigin {
		return fmt.Errorf("entry %v: no such origin", e.ID)
	}
	if err := e.Validate(); err != nil {
		return fmt.Errorf("entry %v: %w", e.ID, err)
	}
	return nil
}

func (e *Entry) appendTo(b []byte) []byte {
	b = binary.BigEndian.AppendUint64(b, uint64(e.ID.Stamp))
	if e.ID.Origin < wideOrigin {
		b = append(b, byte(e.ID.Origin))
	} else {
		b = binary.AppendUvarint(append(b, wideOrigin), uint64(e.ID.Origin-wideOrigin))
	}
	switch {
	case e.Key == Key{}:
		b = append(b, byte(e.Kind))
	case e.LocalKey:
		b = append(append(b, byte(e.Kind)|keyed), e.Key[:]...)
	default:
		b = append(append(b, byte(e.Kind)|keyed|accountWide), e.Key[:]...)
	}
	b = binary.AppendUvarint(b, e.Seq)
	b = pack.AppendBytes(b, e.Account)
	b = binary.AppendVarint(b, int64(e.Amount))
	switch e.Kind {
	case Open:
		b = binary.AppendVarint(b, int64(e.Terms.OverdraftLimit))
		b = binary.AppendVarint(b, int64(e.Terms.OverdraftFee))
		b = pack.AppendBytes(b, e.Terms.PINHash)
	case Transfer:
		b = pack.AppendBytes(b, e.To)
	case Advice:
		b = pack.AppendBytes(b, e.To)
		b = binary.AppendVarint(b, int64(e.ID.Stamp-e.Ref))
		b = append(b, byte(e.Told.Reason))
		b = binary.AppendVarint(b, int64(e.Told.Balance))
	}
	return b
}

// UnmarshalBinary reads exactly one valid entry. It keeps no reference to data, and leaves e alone
// when it fails.
func (e *Entry) UnmarshalBinary(data []byte) error {
	r := pack.NewReader(data)
	got := Entry{ID: readID(&r)}
	head := r.Byte()
	got.Kind = Kind(head)
	if head&keyed != 0 {
		got.Kind, got.LocalKey = Kind(head&^(keyed|accountWide)), head&accountWide == 0
		copy(got.Key[:], r.Take(uint64(len(got.Key))))
	}
	got.Seq = r.Uvarint()
	got.Account = AccountID(r.Bytes())
	got.Amount = Cents(r.Varint())
	switch got.Kind {
	case Open:
		got.Terms = &Terms{OverdraftLimit: Cents(r.Varint()), OverdraftFee: Cents(r.Varint()), PINHash: string(r.Bytes())}
	case Transfer:
		got.To = AccountID(r.Bytes())
	case Advice:
		got.To = AccountID(r.Bytes())
		got.Ref = got.ID.Stamp - Stamp(r.Varint())
		got.Told = Answer{Reason: Reason(r.Byte()), Balance: Cents(r.Varint())}
	}
	if err := r.Close(); err != nil {
		return fmt.Errorf("entry: %w", err)
	}
	if err := got.validateStamped(); err != nil {
		return err
	}
	*e = got
	return nil
}

func readID(r *pack.Reader) ID {
	id := ID{Stamp: Stamp(r.Uint64()), Origin: int(r.Byte())}
	if id.Origin == wideOrigin {
		id.Origin += int(min(r.Uvarint(), LastOrigin))
	}
	return id
}
