package auth

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"net/http"
	"time"

	"calbank/internal/api"
)

// PageKeyParam is the query parameter in which a page sends its page key.
//
// A browser sends a cookie to every port of a host, so a cookie alone must admit nobody. Each is therefore
// bound to a random page key, which the page keeps in its local storage, where no other port can read it.
// The key alone admits nobody either, so it may stand in an address or in a proxy's log.
const PageKeyParam = "page_key"

// minPageKey is the length of 128 bits in base 32.
const minPageKey = 26

var errNoPageKey = api.Errorf(http.StatusUnauthorized,
	"a cookie counts only together with its page's key: reload the page, or send Authorization: Bearer TOKEN")

// pageOf returns the digest by which a cookie names its page key.
func pageOf(pageKey string) string {
	digest := sha256.Sum256([]byte(pageKey))
	return base64.RawURLEncoding.EncodeToString(digest[:15])
}

func pageKeyOf(r *http.Request) string { return r.URL.Query().Get(PageKeyParam) }

// cookie is a node's session cookie.
type cookie struct {
	name   string
	secure bool
	tokens *issuer
}

// newCookie names the cookie after the node and its key: cookies ignore ports, so nodes on one host,
// and those of two banks, would otherwise overwrite each other's.
func newCookie(node string, key []byte, secure bool, tokens *issuer) cookie {
	digest := sha256.Sum256(append([]byte("cookie name "), key...))
	return cookie{"calbank-" + node + "-" + hex.EncodeToString(digest[:3]), secure, tokens}
}

// start gives the browser a new session, which only the page with that key can use.
func (c cookie) start(w http.ResponseWriter, r *http.Request, subject, pageKey string) {
	token, _ := c.tokens.issue(subject, pageOf(pageKey))
	c.set(w, r, token, c.tokens.lifetime)
}

func (c cookie) clear(w http.ResponseWriter, r *http.Request) { c.set(w, r, "", -time.Second) }

func (c cookie) set(w http.ResponseWriter, r *http.Request, token string, lifetime time.Duration) {
	http.SetCookie(w, &http.Cookie{
		Name: c.name, Value: token, Path: "/", MaxAge: int(lifetime.Seconds()),
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: c.secure || r.TLS != nil,
	})
}

// read returns the claim of the request's cookie, or missing if there is none. It proves nothing of who sent it.
func (c cookie) read(r *http.Request, missing error) (claim, error) {
	found, err := r.Cookie(c.name)
	if err != nil {
		return claim{}, missing
	}
	return c.tokens.verify(found.Value)
}

// session is read for a request that also has the cookie's page key.
func (c cookie) session(r *http.Request, missing error) (claim, error) {
	found, err := c.read(r, missing)
	if err == nil && found.page != pageOf(pageKeyOf(r)) {
		return claim{}, errNoPageKey
	}
	return found, err
}
