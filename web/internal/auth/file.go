package auth

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"sync"

	"calbank/bank"
	"calbank/config/textfile"
)

const (
	keyBytes = 32
	// minAppends is how many changes may be appended to the smallest file before it is rewritten.
	minAppends = 1024
)

// record is one line of a session file. The first has the key and all else that was known when it was
// written. Each later one replaces what is known of the subjects that it names.
type record struct {
	Key       []byte      `json:"key,omitempty"`
	SignedOut revocations `json:"signed_out"`
	Guesses   throttle    `json:"wrong_pins,omitempty"`
}

// sessionFile lets tokens, their sign-outs and the counts of wrong PINs outlast a restart. They share one
// file so that the key cannot survive the loss of the sign-outs.
//
// A change is appended. The file is rewritten only once it has as many changes as subjects, so the average
// cost of a change does not depend on their number.
type sessionFile struct {
	path string // "" stores nothing
	key  []byte
	// whole and part return the present state of all subjects, and of some.
	whole func() record
	part  func(subjects []string) record

	mu      sync.Mutex
	changed map[string]bool // the subjects whose latest change is not stored

	writing sync.Mutex
	// room is how many more changes may be appended. It is 0 while the file may end in half a line.
	room int
}

// openSessionFile returns the file and what it holds. One that does not exist is made, with a new key.
func openSessionFile(path string) (*sessionFile, record, error) {
	held := record{Key: make([]byte, keyBytes), SignedOut: revocations{}, Guesses: throttle{}}
	rand.Read(held.Key)
	f := &sessionFile{path: path, key: held.Key, changed: map[string]bool{}}
	if path == "" {
		return f, held, nil
	}
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return f, held, f.rewrite(held)
	} else if err != nil {
		return nil, record{}, err
	}
	held, sound := readRecords(data)
	if !sound {
		return nil, record{}, fmt.Errorf("%s is damaged: remove it, which signs everyone out here", path)
	}
	f.key = held.Key
	return f, held, nil
}

func readRecords(data []byte) (held record, sound bool) {
	held = record{SignedOut: revocations{}, Guesses: throttle{}}
	lines := slices.Collect(bytes.Lines(data))
	for i, line := range lines {
		err := json.Unmarshal(line, &held) // which adds to the maps
		// A power cut can tear the last change. Nobody was told that it was stored.
		if err != nil && i < len(lines)-1 {
			return held, false
		}
	}
	maps.DeleteFunc(held.Guesses, func(_ bank.AccountID, g guesses) bool { return g.Wrong == 0 })
	return held, len(held.Key) == keyBytes && held.SignedOut != nil && held.Guesses != nil
}

// store saves a change that has just been made to a subject. Changes that queue behind one write share the next.
func (f *sessionFile) store(subject string) error {
	if f.path == "" {
		return nil
	}
	f.markChanged(subject)
	f.writing.Lock()
	defer f.writing.Unlock()
	subjects := f.takeChanged()
	if len(subjects) == 0 {
		return nil
	}
	if len(subjects) <= f.room && f.append(f.part(subjects)) == nil {
		f.room -= len(subjects)
		return nil
	}
	f.room = 0
	err := f.rewrite(f.whole())
	if err != nil {
		f.markChanged(subjects...) // so that those who queue behind this write learn of the failure
	}
	return err
}

func (f *sessionFile) markChanged(subjects ...string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, subject := range subjects {
		f.changed[subject] = true
	}
}

func (f *sessionFile) takeChanged() []string {
	f.mu.Lock()
	defer f.mu.Unlock()
	subjects := slices.Collect(maps.Keys(f.changed))
	clear(f.changed)
	return subjects
}

func (f *sessionFile) append(change record) error {
	file, err := os.OpenFile(f.path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	return errors.Join(json.NewEncoder(file).Encode(change), file.Sync(), file.Close())
}

func (f *sessionFile) rewrite(all record) error {
	all.Key = f.key
	data, err := json.Marshal(all)
	if err != nil {
		return err
	}
	if err := textfile.Replace(f.path, append(data, '\n')); err != nil {
		return err
	}
	f.room = max(minAppends, len(all.SignedOut)+len(all.Guesses))
	return nil
}
