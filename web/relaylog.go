package web

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"calbank/bank"
)

const (
	// keptRelays outlasts the longest injected latency, at one for each relayGrain.
	keptRelays = 12_000
	relayGrain = bank.Stamp(time.Millisecond)
)

// RelayLog remembers when the RTI heard each ATM's teller, for the RTI's lane in the panel's diagram.
type RelayLog struct {
	mu      sync.Mutex
	tellers map[string][]hearing // by ATM; both times rise
}

type hearing struct{ through, at bank.Stamp }

// NewRelayLog returns an empty log.
func NewRelayLog() *RelayLog { return &RelayLog{tellers: map[string][]hearing{}} }

// Add notes a teller's promise through a stamp.
func (l *RelayLog) Add(atm string, through, at bank.Stamp) {
	l.mu.Lock()
	defer l.mu.Unlock()
	heard := l.tellers[atm]
	switch last := len(heard) - 1; {
	case last >= 0 && through <= heard[last].through:
	case last >= 0 && at-heard[last].at < relayGrain:
		heard[last].through = through
	default:
		l.tellers[atm] = append(heard[max(0, len(heard)+1-keptRelays):], hearing{through, at})
	}
}

// When returns 0 for a stamp from before the oldest that it has, which may have been heard at any time.
func (l *RelayLog) When(atm string, stamp bank.Stamp) bank.Stamp {
	l.mu.Lock()
	defer l.mu.Unlock()
	heard := l.tellers[atm]
	i, exact := slices.BinarySearchFunc(heard, stamp, func(h hearing, stamp bank.Stamp) int { return cmp.Compare(h.through, stamp) })
	if i == len(heard) || i == 0 && !exact {
		return 0
	}
	return heard[i].at
}
