package httpx

import (
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"calbank/internal/api"
)

// MaxWait is the longest that a request may ask to wait.
const MaxWait = time.Minute

// Param returns a query parameter, or "" when it is absent.
func Param(r *http.Request, name string) (string, error) {
	raw := r.URL.RawQuery
	if raw == "" {
		return "", nil
	}
	query, err := url.ParseQuery(raw)
	if err != nil {
		return "", api.Invalid("the query is malformed: %.80v", err)
	}
	if len(query[name]) > 1 {
		return "", api.Invalid("%s is given twice", name)
	}
	return strings.TrimSpace(query.Get(name)), nil
}

// Wait returns the wait parameter, or fallback when it is absent.
func Wait(r *http.Request, fallback time.Duration) (time.Duration, error) {
	text, err := Param(r, "wait")
	if err != nil || text == "" {
		return fallback, err
	}
	wait, err := time.ParseDuration(text)
	if err != nil || wait < 0 || wait > MaxWait {
		return 0, api.Invalid("wait must be a duration from 0s to 60s, such as 500ms or 30s (got %.40q)", text)
	}
	return wait, nil
}

// Number returns a whole-number parameter from least to most, or fallback when it is absent.
func Number(r *http.Request, name string, fallback, least, most int) (int, error) {
	text, err := Param(r, name)
	if err != nil || text == "" {
		return fallback, err
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < least || n > most {
		return 0, api.Invalid("%s must be a whole number from %d to %d (got %.40q)", name, least, most, text)
	}
	return n, nil
}
