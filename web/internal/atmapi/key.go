package atmapi

import (
	"net/http"
	"strings"

	"calbank/internal/api"
)

const maxKeyBytes = 255

var (
	escaper   = strings.NewReplacer(`\`, `\\`, `"`, `\"`)
	unescaper = strings.NewReplacer(`\\`, `\`, `\"`, `"`)
)

// idempotencyKey returns the request's key without quotes, and its spelling with them. The IETF's draft of
// this header writes a key in quotes, and most clients do not. Earlier releases stored a key as it was sent,
// so a repeat is looked for under both.
//
// It refuses an empty key: its sender believes that a repeat is safe, and it would not be.
func idempotencyKey(r *http.Request) (key, alias string, err error) {
	keys := r.Header["Idempotency-Key"]
	switch {
	case len(keys) == 0:
		return "", "", nil
	case len(keys) > 1:
		return "", "", api.Invalid("Idempotency-Key is given twice")
	}
	return spellings(keys[0])
}

func spellings(key string) (_, alias string, err error) {
	text, quoted := unquote(key)
	if strings.TrimSpace(text) == "" || len(text) > maxKeyBytes {
		return "", "", api.Invalid("Idempotency-Key must be 1 to %d bytes", maxKeyBytes)
	}
	if !quoted {
		return key, quote(key), nil
	}
	if _, twice := unquote(text); twice {
		return key, "", nil // Without its outer quotes it would be another key.
	}
	return text, key, nil
}

func quote(text string) string { return `"` + escaper.Replace(text) + `"` }

// unquote reads a string of RFC 9651. It returns any other text as it is.
func unquote(key string) (text string, quoted bool) {
	if len(key) < 2 || key[0] != '"' {
		return key, false
	}
	if text = unescaper.Replace(key[1 : len(key)-1]); quote(text) == key {
		return text, true
	}
	return key, false
}
