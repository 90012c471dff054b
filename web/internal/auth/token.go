package auth

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"hash"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"calbank/internal/api"
)

const macBytes = 18 // a multiple of 3, so that a MAC has one spelling in base64

var (
	errBadToken  = api.Errorf(http.StatusUnauthorized, "the token is not valid here: sign in")
	errExpired   = api.Errorf(http.StatusUnauthorized, "the token has expired: sign in again")
	errSignedOut = api.Errorf(http.StatusUnauthorized, "the token was signed out: sign in again")
)

// claim is what a token says. No two tokens of one issuer expire in the same nanosecond, so a claim
// also identifies its token.
type claim struct {
	subject string
	expires int64
	page    string // of a cookie, the digest of its page key; "" for a bearer token
}

// issuer makes and checks tokens of the form SUBJECT.EXPIRES.MAC, or SUBJECT.EXPIRES.PAGE.MAC for a cookie.
// It stores nothing for a live token, so tokens outlast a restart and sign-ins cannot fill its memory.
type issuer struct {
	lifetime time.Duration
	now      func() time.Time
	signers  sync.Pool

	mu      sync.RWMutex
	last    int64
	revoked revocations
}

func newIssuer(key []byte, lifetime time.Duration, revoked revocations) *issuer {
	return &issuer{
		lifetime: lifetime,
		now:      time.Now,
		signers:  sync.Pool{New: func() any { return &signer{mac: hmac.New(sha256.New, key)} }},
		revoked:  revoked,
	}
}

// signer has the buffers with which a token is checked without allocating.
type signer struct {
	mac       hash.Hash
	text, sum []byte
}

// sign returns the token for a body. The result is good until the next call.
func (s *signer) sign(body string) []byte {
	s.text = append(s.text[:0], body...)
	s.mac.Reset()
	s.mac.Write(s.text)
	s.sum = s.mac.Sum(s.sum[:0])
	s.text = base64.RawURLEncoding.AppendEncode(append(s.text, '.'), s.sum[:macBytes])
	return s.text
}

func (i *issuer) issue(subject, page string) (string, claim) {
	i.mu.Lock()
	i.last = max(i.last+1, i.now().Add(i.lifetime).UnixNano())
	c := claim{subject, i.last, page}
	i.mu.Unlock()

	body := subject + "." + strconv.FormatInt(c.expires, 10)
	if page != "" {
		body += "." + page
	}
	s := i.signers.Get().(*signer)
	defer i.signers.Put(s)
	return string(s.sign(body)), c
}

func (i *issuer) verify(token string) (claim, error) {
	end := strings.LastIndexByte(token, '.')
	if end < 0 || len(token) > 128 {
		return claim{}, errBadToken
	}
	s := i.signers.Get().(*signer)
	genuine := hmac.Equal(s.sign(token[:end]), []byte(token))
	i.signers.Put(s)
	subject, rest, _ := strings.Cut(token[:end], ".")
	expiry, page, _ := strings.Cut(rest, ".")
	expires, err := strconv.ParseInt(expiry, 10, 64)
	if !genuine || err != nil {
		return claim{}, errBadToken
	}
	c := claim{subject, expires, page}
	return c, i.check(c)
}

// verifyBearer is verify for a token that came on its own, as a cookie's may not.
func (i *issuer) verifyBearer(token string) (claim, error) {
	c, err := i.verify(token)
	if c.page != "" {
		return claim{}, errBadToken
	}
	return c, err
}

// check returns why a genuine claim no longer holds, or nil.
func (i *issuer) check(c claim) error {
	if i.now().UnixNano() >= c.expires {
		return errExpired
	}
	i.mu.RLock()
	defer i.mu.RUnlock()
	if i.revoked.has(c) {
		return errSignedOut
	}
	return nil
}

func (i *issuer) revoke(c claim) {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.revoked.add(c)
}

// allRevocations forgets the sign-outs of tokens that have expired, and returns the rest.
func (i *issuer) allRevocations() revocations {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.revoked.forget(i.now().UnixNano())
	return maps.Clone(i.revoked)
}

func (i *issuer) revocationsOf(subjects []string) revocations {
	i.mu.RLock()
	defer i.mu.RUnlock()
	some := revocations{}
	for _, subject := range subjects {
		if r, ok := i.revoked[subject]; ok {
			some[subject] = r
		}
	}
	return some
}

// bearer returns the request's bearer token, if it has one. Any other Authorization, such as Basic, was
// meant for a proxy.
func bearer(r *http.Request) (string, bool) {
	for _, value := range r.Header["Authorization"] {
		if scheme, token, _ := strings.Cut(value, " "); strings.EqualFold(scheme, "Bearer") {
			return strings.TrimSpace(token), true
		}
	}
	return "", false
}
