// Package httpx holds what every node's HTTP routes share: errors as problem+json, strict request
// bodies, and the checks that a request must pass before it is routed.
package httpx

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"time"

	"calbank/bank/atm"
	"calbank/bank/store"
	"calbank/internal/api"
)

// statuses maps the errors of other packages to HTTP. Any other error is a 500.
var statuses = []struct {
	err    error
	status int
}{
	{atm.ErrInDoubt, http.StatusInternalServerError}, // never 503, which promises that nothing happened
	{atm.ErrUnavailable, http.StatusServiceUnavailable},
	{atm.ErrKeyReused, http.StatusUnprocessableEntity},
	{atm.ErrNotFound, http.StatusNotFound},
	{atm.ErrUnknownMember, http.StatusNotFound},
	{atm.ErrMembersFixed, http.StatusConflict},
	{store.ErrNotInStatement, http.StatusBadRequest},
	{context.DeadlineExceeded, http.StatusGatewayTimeout},
}

// StatusOf returns the HTTP status that err stands for.
func StatusOf(err error) int {
	if status := api.StatusOf(err); status != 0 {
		return status
	}
	for _, known := range statuses {
		if errors.Is(err, known.err) {
			return known.status
		}
	}
	return http.StatusInternalServerError
}

// Fail answers with err as problem+json.
func Fail(w http.ResponseWriter, err error) {
	status := StatusOf(err)
	switch status {
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", `Bearer realm="calbank"`)
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		wait := time.Second
		if problem, ok := errors.AsType[*api.Problem](err); ok {
			wait = max(wait, problem.RetryAfter)
		}
		w.Header().Set("Retry-After", strconv.Itoa(int((wait+time.Second-1)/time.Second)))
	}
	w.Header().Del("Content-Disposition")
	w.Header().Set("Content-Type", "application/problem+json")
	w.WriteHeader(status)
	data, _ := api.MarshalLine(ProblemOf(err)) // Text and a number always encode.
	_, _ = w.Write(data)                       // It fails only when the client has left.
}

// ProblemOf returns an error as a client is told it.
func ProblemOf(err error) *api.Problem {
	status := StatusOf(err)
	return &api.Problem{Type: "about:blank", Title: http.StatusText(status), Status: status, Detail: err.Error()}
}

// Handler is a route that answers its error as problem+json. One that has written returns nil.
type Handler func(http.ResponseWriter, *http.Request) error

func (h Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if err := h(w, r); err != nil {
		Fail(w, err)
	}
}

var jsonType = []string{"application/json"}

// WriteJSON answers with value as JSON. After an error nothing has been written.
func WriteJSON(w http.ResponseWriter, status int, value any) error {
	data, err := api.MarshalLine(value)
	if err != nil {
		return err
	}
	WriteEncoded(w, status, data)
	return nil
}

// WriteEncoded answers with data, which is JSON already.
func WriteEncoded(w http.ResponseWriter, status int, data []byte) {
	w.Header()["Content-Type"] = jsonType
	w.WriteHeader(status)
	_, _ = w.Write(data) // It fails only when the client has left.
}
