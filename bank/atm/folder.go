package atm

import (
	"slices"

	"calbank/bank"
	"calbank/bank/atm/internal/history"
	"calbank/fed/quorum"
	"calbank/reactors"
)

// lastLines is how many of its latest entries an ATM asks after, when its folder turns out to be the wrong one.
const lastLines = 8192

// The rest of [history.Folder].

func (f *folder) Quorum() *quorum.Machine { return f.member.Quorum() }

func (f *folder) Forgot(promise bank.Stamp) bool {
	return promise > f.lease && reactors.Time(promise) < f.Quorum().FirstPromise()
}

func (f *folder) Books() (*history.Books, error) {
	book, e := f.replica.book, f.member.Epoch()
	b := &history.Books{
		Identity: f.Identity(), Epoch: history.Position{Count: e.Number, Digest: e.Digest()}, Frontier: book.Frontier(),
	}
	for _, m := range f.Quorum().Admitted() {
		end := f.writer.Stored(m.Origin)
		digest, err := f.StreamDigest(m.Origin, end.Seq)
		if err != nil {
			return nil, err
		}
		b.Streams = append(b.Streams, history.Stream{
			Origin: m.Origin, Position: history.Position{Count: end.Seq, Digest: digest}, Stamp: end.Stamp,
			Settled: book.Settled(m.Origin).Seq, Heard: bank.Stamp(f.Quorum().LastHeard(m.Origin)),
		})
	}
	return b, nil
}

func (f *folder) Journal() (history.Position, error) {
	at, unstored := f.replica.book.Position(), uint64(len(f.writer.Unstored()))
	if unstored == 0 && at.Entries > 0 {
		return history.Position{Count: at.Entries, Digest: at.Digest.String()}, nil
	}
	digest, err := f.JournalDigest(at.Entries - unstored)
	return history.Position{Count: at.Entries - unstored, Digest: digest}, err
}

func (f *folder) JournalDigest(count uint64) (string, error) {
	switch at := f.replica.book.Position(); {
	case count == 0 || count > at.Entries:
		return "", nil
	case count == at.Entries:
		return at.Digest.String(), nil
	}
	return digestText(f.config.Disk.JournalDigest(count))
}

func (f *folder) StreamDigest(origin int, count uint64) (string, error) {
	if count == 0 {
		return "", nil
	}
	return digestText(f.config.Disk.StreamDigest(origin, count))
}

func digestText(d bank.Digest, found bool, err error) (string, error) {
	if !found || err != nil {
		return "", err
	}
	return d.String(), nil
}

func (f *folder) Last() (last []bank.Posting, err error) {
	anothersPast := func(m quorum.Member) bool { return !f.member.Epoch().Has(m.Origin) && !f.member.Owns(m.Origin) }
	members := slices.DeleteFunc(slices.Clone(f.Quorum().Admitted()), anothersPast)
	each := uint64(lastLines / len(members))
	for _, m := range members {
		end := f.replica.book.Settled(m.Origin).Seq
		if f.member.Owns(m.Origin) {
			end = f.writer.Stored(m.Origin).Seq
		}
		entries, err := f.config.Disk.Stream(m.Origin, end-min(end, each), int(min(end, each)))
		if err != nil {
			return nil, err
		}
		for _, e := range entries {
			op, _, err := f.writer.OperationOf(e.ID)
			if err != nil {
				return nil, err
			}
			p := bank.Posting{Entry: e}
			if op.Posting != nil {
				p = *op.Posting
			}
			last = append(last, p)
		}
	}
	return last, nil
}

func (f *folder) Has(line history.Line) (bool, error) {
	id, err := bank.ParseID(line.ID)
	if err != nil {
		return false, err
	}
	op, found, err := f.writer.OperationOf(id)
	return found && (line.Tag == "" || op.Posting != nil && op.Posting.Tag.String() == line.Tag), err
}
