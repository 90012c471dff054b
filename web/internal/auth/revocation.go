package auth

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"

	"calbank/internal/atomicfile"
)

// maxRevoked bounds the signed-out tokens remembered for one subject. Past it, all of that subject's
// tokens up to the oldest of them end together, so nobody can sign out anyone else.
const maxRevoked = 32

// revocations are the signed-out tokens of each subject that have not expired.
type revocations map[string]revoked

type revoked struct {
	Through int64   `json:"through,omitempty"` // every token that expires by then
	Tokens  []int64 `json:"tokens"`            // sorted, and never changed in place
}

func (rs revocations) has(c claim) bool {
	r, ok := rs[c.subject]
	return ok && (c.expires <= r.Through || slices.Contains(r.Tokens, c.expires))
}

func (rs revocations) add(c claim) {
	if rs.has(c) {
		return
	}
	r := rs[c.subject]
	r.Tokens = append(slices.Clone(r.Tokens), c.expires)
	slices.Sort(r.Tokens)
	if len(r.Tokens) > maxRevoked {
		r.Through, r.Tokens = r.Tokens[0], r.Tokens[1:]
	}
	rs[c.subject] = r
}

func (rs revocations) forget(now int64) {
	maps.DeleteFunc(rs, func(_ string, r revoked) bool {
		return len(r.Tokens) == 0 || r.Tokens[len(r.Tokens)-1] <= now
	})
}

func (rs revocations) clone() revocations { return maps.Clone(rs) }

// sessionFile is what an ATM keeps so that its tokens, and their sign-outs, outlast a restart.
// They share one file so that the key cannot survive the loss of the sign-outs.
type sessionFile struct {
	Key       []byte      `json:"key"`
	SignedOut revocations `json:"signed_out"`
}

func loadSessionFile(path string) (sessionFile, error) {
	file := sessionFile{Key: make([]byte, keyBytes), SignedOut: revocations{}}
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		rand.Read(file.Key)
		return file, file.save(path)
	} else if err != nil {
		return file, err
	}
	file = sessionFile{}
	if json.Unmarshal(data, &file) != nil || len(file.Key) != keyBytes || file.SignedOut == nil {
		return file, fmt.Errorf("%s is damaged: remove it, which signs every customer out of this ATM", path)
	}
	return file, nil
}

func (f sessionFile) save(path string) error {
	data, err := json.Marshal(f)
	if err != nil {
		return err
	}
	return atomicfile.Replace(path, data)
}
