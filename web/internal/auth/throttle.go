package auth

import (
	"net/http"
	"time"

	"calbank/bank"
	"calbank/internal/api"
)

const (
	freeGuesses = 5
	firstLock   = 15 * time.Second // doubles with each further wrong PIN
	longestLock = 15 * time.Minute
)

// throttle counts the wrong PINs of each account since its last right one. Its owner locks it.
type throttle map[bank.AccountID]guesses

type guesses struct {
	wrong       int
	lockedUntil time.Time
}

func (t throttle) check(account bank.AccountID, now time.Time) error {
	left := t[account].lockedUntil.Sub(now)
	if left <= 0 {
		return nil
	}
	left = (left + time.Second - 1).Truncate(time.Second)
	problem := api.Errorf(http.StatusTooManyRequests, "too many wrong PINs for this account: try again in %v", left)
	problem.RetryAfter = left
	return problem
}

// judge records one guess. A locked account gives nothing away, not even about the right PIN.
func (t throttle) judge(account bank.AccountID, right bool, now time.Time) error {
	if err := t.check(account, now); err != nil {
		return err
	}
	if right {
		delete(t, account)
		return nil
	}
	g := t[account]
	if g.wrong++; g.wrong >= freeGuesses {
		doublings := min(g.wrong-freeGuesses, 10)
		g.lockedUntil = now.Add(min(firstLock<<doublings, longestLock))
	}
	t[account] = g
	return api.Errorf(http.StatusUnauthorized, "the account number or the PIN is wrong")
}
