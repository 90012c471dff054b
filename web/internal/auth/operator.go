package auth

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"net/http"
	"strings"
	"time"

	"calbank/internal/api"
	"calbank/web/internal/httpx"
)

const operatorLifetime = 12 * time.Hour

var (
	errNoOperator = api.Errorf(http.StatusUnauthorized,
		"this takes the operator's token: open the sign-in link, or send Authorization: Bearer TOKEN")
	errNotOperator = api.Errorf(http.StatusUnauthorized, "that is not the operator's token")
)

// Operator recognises the operator at one node: by the token itself, or by a cookie and a page key got with it.
type Operator struct {
	digest [sha256.Size]byte
	node   string
	cookie cookie
	file   *sessionFile
}

// NewOperator returns a node's Operator, whose sessions end with the process. Secure says that browsers
// reach it over HTTPS.
func NewOperator(node, token string, secure bool) (*Operator, error) {
	if token == "" {
		return nil, errors.New("the operator's token is empty")
	}
	o := &Operator{digest: sha256.Sum256([]byte(token)), node: node, cookie: cookie{secure: secure}}
	return o, o.KeepSessionsIn("")
}

// KeepSessionsIn lets sessions and their sign-outs outlast the process, in a file. Call it before the first
// request. After an error nothing has changed.
func (o *Operator) KeepSessionsIn(path string) error {
	file, held, err := openSessionFile(path)
	if err != nil {
		return err
	}
	// A session from an earlier run may count only if its sign-out can be stored.
	if path != "" {
		if err := file.rewrite(held); err != nil {
			return err
		}
	}
	// The token is part of the key, so that replacing it ends every session.
	key := sha256.Sum256(append(o.digest[:], held.Key...))
	sessions := newIssuer(key[:], operatorLifetime, held.SignedOut)
	file.whole = func() record { return record{SignedOut: sessions.allRevocations()} }
	file.part = func(subjects []string) record { return record{SignedOut: sessions.revocationsOf(subjects)} }
	o.file, o.cookie = file, newCookie(o.node, key[:], o.cookie.secure, sessions)
	return nil
}

// Check returns nil if the request is the operator's. A socket may ask again about the request that opened it.
func (o *Operator) Check(r *http.Request) error {
	if token, ok := bearer(r); ok {
		return o.checkToken(token)
	}
	_, err := o.cookie.session(r, errNoOperator)
	return err
}

// HasCookie reports whether the request has the cookie of a session. Any server on the host may have seen
// that, so it opens nothing but a page's empty shell, which a browser loads without the page key.
func (o *Operator) HasCookie(r *http.Request) bool {
	_, err := o.cookie.read(r, errNoOperator)
	return err == nil
}

func (o *Operator) checkToken(token string) error {
	if digest := sha256.Sum256([]byte(token)); !hmac.Equal(digest[:], o.digest[:]) {
		return errNotOperator
	}
	return nil
}

// Require is middleware that lets only the operator through.
func (o *Operator) Require(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := o.Check(r); err != nil {
			httpx.Fail(w, err)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// SignIn exchanges the token, as it was pasted, for a cookie, and returns the page key that goes with it.
func (o *Operator) SignIn(w http.ResponseWriter, r *http.Request, token string) (pageKey string, err error) {
	if err := o.checkToken(strings.TrimSpace(token)); err != nil {
		return "", err
	}
	pageKey = rand.Text()
	o.cookie.start(w, r, "operator", pageKey)
	return pageKey, nil
}

// SignOut removes the request's cookie, and revokes it. That takes no page key, since whoever has seen the
// cookie could remove it anyway.
func (o *Operator) SignOut(w http.ResponseWriter, r *http.Request) error {
	o.cookie.clear(w, r)
	if session, err := o.cookie.read(r, errNoOperator); err == nil {
		return signOut(o.cookie.tokens, o.file, session)
	}
	return nil
}
