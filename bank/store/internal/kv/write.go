package kv

import (
	"bytes"
	"encoding/binary"
	"slices"
)

// maxLogBytes bounds the log, and so what a restart reads and the pause of one merge.
const maxLogBytes = 512 << 10

const writeBlockSQL = `INSERT INTO blocks VALUES (?, ?) ON CONFLICT DO UPDATE SET items = excluded.items`

// Put sets a key's value as part of the next commit. An empty value deletes the key. Both are copied.
func (db *DB) Put(key, value []byte) {
	db.changes = item{key, value}.appendTo(db.changes)
	own := slices.Concat(key, value)
	db.view.recent.Set(item{own[:len(key):len(key)], own[len(key):]})
}

// Draft returns the map with the changes so far. It is for the goroutine that writes, until it commits.
func (db *DB) Draft() View { return db.view }

// Snapshot returns the map as it is now, for any goroutine.
func (db *DB) Snapshot() View { return View{recent: db.view.recent.Copy(), blocks: db.view.blocks} }

// Commit stores the changes, all or nothing, and returns once they are on the disk. After an error
// they may or may not be stored, and Reload must come next.
func (db *DB) Commit() (err error) {
	switch size := db.logBytes + len(db.changes); {
	case len(db.changes) == 0:
	case size > maxLogBytes:
		err = db.merge()
	default:
		row := seal(db.changes, db.nextRow)
		_, err = db.appendRow.Exec(int64(db.nextRow), row)
		db.changes, db.logBytes, db.nextRow = row[:0], size, db.nextRow+1
	}
	// A write to a deleted file succeeds, so this comes last.
	if gone := db.Check(); gone != nil {
		return gone
	}
	return Explain(db.files.path, err)
}

// merge moves all recent items into the blocks, and empties the log.
func (db *DB) merge() (err error) {
	db.Put(firstRowKey, binary.AppendUvarint(nil, db.nextRow))
	if err := db.exec(`BEGIN IMMEDIATE`); err != nil {
		return err
	}
	defer func() {
		if err != nil {
			_ = db.exec(`ROLLBACK`) // after most I/O errors SQLite has rolled back already, and says so
		}
	}()
	if err := db.exec(`DELETE FROM log`); err != nil {
		return err
	}
	for recent := db.view.recent.Items(); len(recent) > 0; {
		old, err := db.view.blocks.fetch(recent[0].key)
		if err != nil {
			return err
		}
		n, _ := search(recent, old.high)
		if err := db.rewrite(old, recent[:n]); err != nil {
			return err
		}
		recent = recent[n:]
	}
	if err := db.exec(`COMMIT`); err != nil {
		return err
	}
	db.forget()
	return nil
}

// rewrite replaces a block by as many as its items and the recent ones fill.
func (db *DB) rewrite(old *block, recent []item) error {
	low, body := old.low, make([]byte, 0, blockBytes)
	write := func(high []byte) error {
		_, err := db.writeBlock.Exec(low, encodeBlock(low, high, body))
		low, body = high, body[:0]
		return err
	}
	for it := range overlay(slices.Values(recent), old.items) {
		if len(body) > 0 && len(body)+len(it.key)+len(it.value) > blockBytes {
			if err := write(it.key); err != nil {
				return err
			}
		}
		body = it.appendTo(body)
	}
	return write(old.high)
}

func search(items []item, key []byte) (int, bool) {
	return slices.BinarySearchFunc(items, key, func(it item, key []byte) int { return bytes.Compare(it.key, key) })
}
