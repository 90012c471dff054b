package auth

import (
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
