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
	Wrong       int       `json:"wrong"`
	LockedUntil time.Time `json:"locked_until,omitzero"`
}

var errWrongPIN = api.Errorf(http.StatusUnauthorized, "the account number or the PIN is wrong")

// resume cuts short the locks that were stored under a clock that ran ahead.
func (t throttle) resume(now time.Time) {
	for account, g := range t {
		if latest := now.Add(g.lock()); g.LockedUntil.After(latest) {
			t[account] = guesses{g.Wrong, latest}
		}
	}
}

// lock returns how long the latest wrong PIN locks the account.
func (g guesses) lock() time.Duration {
	if g.Wrong < freeGuesses {
		return 0
	}
	return min(firstLock<<min(g.Wrong-freeGuesses, 10), longestLock)
}

func (t throttle) check(account bank.AccountID, now time.Time) error {
	left := t[account].LockedUntil.Sub(now)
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
	if g.Wrong++; g.lock() > 0 {
		g.LockedUntil = now.Add(g.lock())
	}
	t[account] = g
	return errWrongPIN
}
