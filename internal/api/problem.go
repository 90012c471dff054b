// Package api declares the JSON of every route, once, for servers and clients alike.
package api

import (
	"errors"
	"fmt"
	"net/http"
	"time"
)

// Problem is an RFC 9457 error.
type Problem struct {
	Type   string `json:"type"`
	Title  string `json:"title"`
	Status int    `json:"status"`
	Detail string `json:"detail"`
	// RetryAfter travels in the Retry-After header.
	RetryAfter time.Duration `json:"-"`
}

// Error returns the detail, which names the cause.
func (p *Problem) Error() string { return p.Detail }

// StatusOf returns the HTTP status of the Problem in err, or 0 when no node answered.
func StatusOf(err error) int {
	if problem, ok := errors.AsType[*Problem](err); ok {
		return problem.Status
	}
	return 0
}

// Errorf returns a Problem of that status.
func Errorf(status int, format string, args ...any) *Problem {
	return &Problem{Status: status, Detail: fmt.Sprintf(format, args...)}
}

// Invalid returns a Problem of status 400.
func Invalid(format string, args ...any) error { return Errorf(http.StatusBadRequest, format, args...) }
