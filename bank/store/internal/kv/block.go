package kv

import (
	"bytes"
	"database/sql"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"iter"
	"math"
	"slices"
	"sync"

	"calbank/bank/internal/pack"
)

const (
	// blockBytes is how much of its items a block holds, so that it just fits one of SQLite's pages.
	blockBytes   = 3850
	cachedBlocks = 64
	// blockSalt keeps a row of the log from passing for a block.
	blockSalt = math.MaxUint64

	readBlockSQL = `SELECT items FROM blocks WHERE low <= ? ORDER BY low DESC LIMIT 1`
)

// endKey is after every key.
var endKey = []byte{0xff}

type item struct{ key, value []byte }

func (it item) less(other item) bool { return bytes.Compare(it.key, other.key) < 0 }

// size is that of the encoded item, or a little less.
func (it item) size() int { return len(it.key) + len(it.value) + 2 }

func (it item) appendTo(b []byte) []byte {
	return pack.AppendBytes(pack.AppendBytes(b, it.key), it.value)
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// seal appends a checksum to a row of items. The salt ties the row to its place.
func seal(row []byte, salt uint64) []byte {
	return binary.BigEndian.AppendUint32(row, crc32.Update(uint32(salt), castagnoli, row))
}

func unseal(row []byte, salt uint64) (items []byte, ok bool) {
	end := len(row) - crc32.Size
	if end <= 0 || binary.BigEndian.Uint32(row[end:]) != crc32.Update(uint32(salt), castagnoli, row[:end]) {
		return nil, false
	}
	return row[:end], true
}

func itemsOf(row []byte) iter.Seq[item] {
	return func(yield func(item) bool) {
		for in := pack.NewReader(row); in.More(); {
			if !yield(item{in.Bytes(), in.Bytes()}) {
				return
			}
		}
	}
}

// block has every item whose key is from low up to, but not including, high.
type block struct {
	low, high []byte
	items     []item
}

func (b *block) covers(key []byte) bool {
	return bytes.Compare(b.low, key) <= 0 && bytes.Compare(key, b.high) < 0
}

// encodeBlock puts the range first, in the form of an item. It reuses row's memory.
func encodeBlock(row, low, high, items []byte) []byte {
	return seal(append(item{low, high}.appendTo(row[:0]), items...), blockSalt)
}

// blocks reads the table, and keeps the blocks that were last used. A merge makes a new one.
type blocks struct {
	read  *sql.Stmt
	files *files

	mu     sync.Mutex
	cached []*block // the latest first
}

func (s *blocks) covering(key []byte) (*block, error) {
	s.mu.Lock()
	if i := slices.IndexFunc(s.cached, func(b *block) bool { return b.covers(key) }); i >= 0 {
		defer s.mu.Unlock()
		b := s.cached[i]
		copy(s.cached[1:], s.cached[:i])
		s.cached[0] = b
		return b, nil
	}
	s.mu.Unlock()
	b, err := fetch(s.read, key)
	// A new connection would have opened whatever file has taken this one's place.
	if err := s.files.outcome(err); err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cached = slices.Insert(s.cached[:min(len(s.cached), cachedBlocks-1)], 0, b)
	return b, nil
}

// fetch trusts nothing of how SQLite found the row: the block itself must say that it covers the key.
func fetch(read *sql.Stmt, key []byte) (*block, error) {
	var row []byte
	if err := read.QueryRow(key).Scan(&row); err != nil && !errors.Is(err, sql.ErrNoRows) {
		return nil, err
	}
	if row, ok := unseal(row, blockSalt); ok {
		items := slices.AppendSeq(make([]item, 0, len(row)/24), itemsOf(row))
		if b := (&block{low: items[0].key, high: items[0].value, items: items[1:]}); b.covers(key) {
			return b, nil
		}
	}
	return nil, Damaged("a block is missing or fails its checksum")
}
