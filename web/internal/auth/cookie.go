package auth

import (
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"time"
)

// cookie is a node's session cookie.
type cookie struct {
	name   string
	secure bool
}

// newCookie names the cookie after the node and its key: cookies ignore ports, so nodes on one host,
// and those of two banks, would otherwise overwrite each other's.
func newCookie(node string, key []byte, secure bool) cookie {
	digest := sha256.Sum256(append([]byte("cookie name "), key...))
	return cookie{CookiePrefix(node) + hex.EncodeToString(digest[:3]), secure}
}

// CookiePrefix returns how the name of a node's cookie begins.
func CookiePrefix(node string) string { return "calbank-" + node + "-" }

// set stores a token in the browser. A negative lifetime removes it.
func (c cookie) set(w http.ResponseWriter, r *http.Request, token string, lifetime time.Duration) {
	http.SetCookie(w, &http.Cookie{
		Name: c.name, Value: token, Path: "/", MaxAge: int(lifetime.Seconds()),
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: c.secure || r.TLS != nil,
	})
}

func (c cookie) get(r *http.Request) (string, bool) {
	found, err := r.Cookie(c.name)
	if err != nil {
		return "", false
	}
	return found.Value, true
}
