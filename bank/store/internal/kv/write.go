package kv

import (
	"database/sql"
	"encoding/binary"
	"hash/crc32"
)

// maxLogBytes bounds the log, and so what a restart reads and the pause of one merge.
const maxLogBytes = 512 << 10

const (
	addBlockSQL     = `INSERT INTO blocks VALUES (?1, ?2)`
	replaceBlockSQL = `UPDATE blocks SET items = ?2 WHERE low = ?1`
)

// Put sets a key's value as part of the next commit. An empty value deletes the key. Both are copied.
func (db *DB) Put(key, value []byte) { db.changes = item{key, value}.appendTo(db.changes) }

// Changed reports whether there is anything to commit.
func (db *DB) Changed() bool { return len(db.changes) > 0 }

// View returns the map as it is committed, for any goroutine.
func (db *DB) View() View { return db.view }

// Draft returns the map with the changes so far, at a cost that grows with their number.
func (db *DB) Draft() View {
	return View{recent: db.view.recent.with(db.changes), blocks: db.view.blocks}
}

// Commit stores the changes, all or nothing, and returns once they are on the disk. After an error
// they may or may not be stored, and Reload must come next.
func (db *DB) Commit() error {
	switch {
	case len(db.changes) == 0:
		return db.Check()
	case db.logBytes+len(db.changes) > maxLogBytes:
		return db.files.outcome(db.merge())
	}
	row := seal(append(make([]byte, 0, len(db.changes)+crc32.Size), db.changes...), db.nextRow)
	_, err := db.appendRow.Exec(int64(db.nextRow), row)
	// A write to a deleted file succeeds.
	if err := db.files.outcome(err); err != nil {
		return err
	}
	db.view.recent.add(row[:len(db.changes)])
	db.changes, db.logBytes, db.nextRow = db.changes[:0], db.logBytes+len(row), db.nextRow+1
	return nil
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
	for recent := db.Draft().recent.tree.Items(); len(recent) > 0; {
		old, err := fetch(db.readBlock, recent[0].key)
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

// rewrite replaces a block by as many as its items and the recent ones need. They get equal shares,
// or one that is full would split again at each merge.
func (db *DB) rewrite(old *block, recent []item) error {
	items, left := overlay(recent, old.items), 0
	for it := range items {
		left += it.size()
	}
	how, low, body := db.replaceBlock, old.low, make([]byte, 0, 2*blockBytes)
	var row []byte
	write := func(high []byte) error {
		row = encodeBlock(row, low, high, body)
		err := writeBlock(how, low, row)
		how, low, body, left = db.addBlock, high, body[:0], max(left-len(body), 0)
		return err
	}
	for it := range items {
		if share := left / (left/blockBytes + 1); len(body) > 0 && len(body)+it.size()/2 > share {
			if err := write(it.key); err != nil {
				return err
			}
		}
		body = it.appendTo(body)
	}
	return write(old.high)
}

// writeBlock fails if a damaged index hides the block to replace, which would go on being read.
func writeBlock(how *sql.Stmt, low, row []byte) error {
	result, err := how.Exec(low, row)
	if err != nil {
		return err
	}
	if n, err := result.RowsAffected(); err != nil || n == 1 {
		return err
	}
	return Damaged("a block is missing from the index")
}
