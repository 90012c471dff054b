package bank

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"slices"
)

// Digest is a running hash, of the journal's postings or of one origin's entries. It starts from the
// zero Digest. Equal digests mean equal histories.
type Digest [16]byte

// String returns the digest in hexadecimal.
func (d Digest) String() string { return hex.EncodeToString(d[:]) }

// WithEntry returns the digest of a stream that goes on with e.
func (d Digest) WithEntry(e *Entry) Digest {
	return digestOf(e.appendTo(append(make([]byte, 0, 128), d[:]...)))
}

// WithPosting returns the digest of a journal that goes on with p. It covers the outcome as well as
// the entry, so replicas that fold one journal differently are told apart too.
func (d Digest) WithPosting(p *Posting) Digest {
	b := p.appendTo(append(make([]byte, 0, 128), d[:]...))
	b = binary.AppendVarint(append(b, byte(p.Answer.Reason)), int64(p.Answer.Balance))
	b = binary.AppendVarint(b, int64(p.ToBalance))
	if p.Late() { // any other tag follows from the entries
		b = binary.AppendUvarint(binary.AppendVarint(b, int64(p.Tag.Time)), uint64(p.Tag.Microstep))
	}
	if p.IsRepeat() {
		b = binary.AppendVarint(binary.AppendVarint(b, int64(p.RepeatOf.Stamp)), int64(p.RepeatOf.Origin))
	}
	return digestOf(b)
}

func digestOf(b []byte) Digest {
	sum := sha256.Sum256(b)
	return Digest(sum[:len(Digest{})])
}

// Mark is the digest of all postings whose tags' times are at or before a whole second. It lets
// replicas with different frontiers be compared.
type Mark struct {
	Stamp   Stamp  `json:"stamp,string"`
	Entries uint64 `json:"entries"`
	Digest  string `json:"digest"`
}

const markInterval Stamp = 1e9

// maxMarks is how many of the latest marks are kept.
const maxMarks = 16

type marks struct {
	latest  []Mark
	through Stamp // every second up to here has had its turn
}

// extend marks the seconds up to a time, given that the journal is complete there and ends at at.
func (m *marks) extend(through Stamp, at *Position) {
	last := through / markInterval
	for n := max(m.through/markInterval+1, last-maxMarks+1); n <= last; n++ {
		if len(m.latest) == maxMarks {
			m.latest = slices.Delete(m.latest, 0, 1)
		}
		m.latest = append(m.latest, Mark{Stamp: n * markInterval, Entries: at.Entries, Digest: at.Digest.String()})
	}
	m.through = max(m.through, through)
}

// before marks the seconds that a posting is about to close. An epoch may start at the very second
// that the one before had reached, and then that mark is taken back.
func (m *marks) before(tag Tag, at *Position) {
	if n := len(m.latest); n > 0 && m.latest[n-1].Stamp == tag.Time {
		m.latest, m.through = m.latest[:n-1], tag.Time-1
	}
	m.extend(tag.Time-1, at)
}
