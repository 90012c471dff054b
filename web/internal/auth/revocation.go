package auth

import (
	"errors"
	"maps"
	"slices"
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

// errNotStored names no cause, since that has a path in it, which is no customer's business.
var errNotStored = errors.New("you are signed out, but the disk did not take that, so a restart would undo it")

// signOut revokes a token, and stores that before it returns.
func signOut(tokens *issuer, file *sessionFile, c claim) error {
	tokens.revoke(c)
	if file.store(c.subject) != nil {
		return errNotStored
	}
	return nil
}
