package auth

import (
	"crypto/hmac"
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

// Operator recognises the operator at one node: by the token itself, or by a cookie got with it.
// The cookie is a session of its own, because a browser sends it to every port of the host.
type Operator struct {
	digest   [sha256.Size]byte
	sessions *issuer
	cookie   cookie
}

// NewOperator returns a node's Operator. Secure says that browsers reach it over HTTPS.
func NewOperator(node, token string, secure bool) (*Operator, error) {
	if token == "" {
		return nil, errors.New("the operator's token is empty")
	}
	key := sha256.Sum256([]byte("operator sessions at " + node + " " + token))
	return &Operator{sha256.Sum256([]byte(token)), newIssuer(key[:], operatorLifetime), newCookie(node, key[:], secure)}, nil
}

// Check returns nil if the request is the operator's. A socket may ask again about the request that opened it.
func (o *Operator) Check(r *http.Request) error {
	if token, ok := bearer(r); ok {
		return o.checkToken(token)
	}
	session, ok := o.cookie.get(r)
	if !ok {
		return errNoOperator
	}
	_, err := o.sessions.verify(session)
	return err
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

// SignIn exchanges the token, as it was pasted, for a cookie.
func (o *Operator) SignIn(w http.ResponseWriter, r *http.Request, token string) error {
	if err := o.checkToken(strings.TrimSpace(token)); err != nil {
		return err
	}
	session, _ := o.sessions.issue("operator")
	o.cookie.set(w, r, session, operatorLifetime)
	return nil
}

// SignOut removes the request's cookie, and revokes it for as long as this process runs.
func (o *Operator) SignOut(w http.ResponseWriter, r *http.Request) {
	session, _ := o.cookie.get(r)
	if claim, err := o.sessions.verify(session); err == nil {
		o.sessions.revoke(claim)
	}
	o.cookie.set(w, r, "", -time.Second)
}
