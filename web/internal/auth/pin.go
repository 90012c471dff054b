// Package auth decides who a request comes from: a customer, by PIN and then by token, or the operator.
package auth

import (
	"context"
	"net/http"
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/crypto/bcrypt"

	"calbank/internal/api"
)

const (
	maxHashQueue = 512
	maxHashWait  = 15 * time.Second
)

// HashPIN returns the slow, salted hash under which a PIN is stored.
func HashPIN(text string) (string, error) {
	pin, err := api.ParsePIN(text)
	if err != nil {
		return "", err
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(pin), pinCost)
	return string(hash), err
}

// hashQueue keeps hashing to half of the cores, so that a flood of sign-ins cannot starve the bank.
type hashQueue struct {
	slots   chan struct{}
	waiting atomic.Int64
}

func newHashQueue() *hashQueue {
	return &hashQueue{slots: make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/2))}
}

// do runs work when a slot is free.
func (q *hashQueue) do(ctx context.Context, work func() error) error {
	defer q.waiting.Add(-1)
	if q.waiting.Add(1) > maxHashQueue {
		return api.Errorf(http.StatusServiceUnavailable, "%d PINs are waiting to be checked already", maxHashQueue)
	}
	ctx, cancel := context.WithTimeout(ctx, maxHashWait)
	defer cancel()
	select {
	case q.slots <- struct{}{}:
		defer func() { <-q.slots }()
		return work()
	case <-ctx.Done():
		return api.Errorf(http.StatusServiceUnavailable, "too many PINs are waiting to be checked")
	}
}
