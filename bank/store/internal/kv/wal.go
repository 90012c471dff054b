package kv

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"io"
	"math"
)

// The layout of SQLite's write-ahead log (https://sqlite.org/fileformat2.html#walformat). The header
// and each frame's header end with 8 bytes of checksum, which goes on from the one before.
const (
	walHeaderBytes   = 32 // magic, version, page size, checkpoint count, salt, checksum
	frameHeaderBytes = 24 // page number, database size if this frame commits, salt, checksum
)

// brokenFrame looks for damage in a write-ahead log. SQLite takes the first frame that fails its
// checksum for the end of a write that a crash cut short, and drops the rest. But a write begins only
// once the commit before it is on the disk, so a sound frame after a later commit proves damage.
func brokenFrame(log io.ReaderAt) (at int64, broken bool) {
	in := bufio.NewReaderSize(io.NewSectionReader(log, 0, math.MaxInt64), 1<<16)
	header := make([]byte, walHeaderBytes)
	if _, err := io.ReadFull(in, header); err != nil {
		return 0, false
	}
	var order binary.ByteOrder = binary.LittleEndian
	if header[3]&1 != 0 {
		order = binary.BigEndian
	}
	previous := walSumAt(header[24:])
	if (walSum{}).add(order, header[:24]) != previous {
		_, err := in.Peek(frameHeaderBytes) // the header is on the disk before any frame is written
		return 0, err == nil
	}
	frame := make([]byte, frameHeaderBytes+min(binary.BigEndian.Uint32(header[8:]), 1<<16))
	for offset, afterCommit := int64(walHeaderBytes), false; ; offset += int64(len(frame)) {
		if _, err := io.ReadFull(in, frame); err != nil {
			return 0, false
		}
		sum := walSumAt(frame[16:])
		sound := bytes.Equal(frame[8:16], header[16:24]) && previous.add(order, frame[:8]).add(order, frame[frameHeaderBytes:]) == sum
		switch {
		case !sound && at == 0:
			at = offset
		case sound && at != 0 && afterCommit:
			return at, true
		}
		previous, afterCommit = sum, binary.BigEndian.Uint32(frame[4:]) != 0
	}
}

type walSum [2]uint32

func walSumAt(b []byte) walSum {
	return walSum{binary.BigEndian.Uint32(b), binary.BigEndian.Uint32(b[4:])}
}

func (s walSum) add(order binary.ByteOrder, data []byte) walSum {
	for ; len(data) >= 8; data = data[8:] {
		s[0] += order.Uint32(data) + s[1]
		s[1] += order.Uint32(data[4:]) + s[0]
	}
	return s
}
