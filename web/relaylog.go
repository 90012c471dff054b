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
	// An ATM's federates are numbered anew when the members change. A teller that is silent this long was renumbered.
	renumbered = bank.Stamp(time.Second)
)

// RelayLog remembers when the RTI heard each ATM's teller, for the RTI's lane in the panel's diagram.
type RelayLog struct {
	mu      sync.Mutex
	tellers map[string]*tellerLog // by ATM
}

type tellerLog struct {
	federate int
	heard    []hearing // both times rise
}

type hearing struct{ through, at bank.Stamp }

// NewRelayLog returns an empty log.
func NewRelayLog() *RelayLog { return &RelayLog{tellers: map[string]*tellerLog{}} }

// Add notes a federate's word through a stamp. Of an ATM's two federates, the teller has the lower number.
func (l *RelayLog) Add(atm string, federate int, through, at bank.Stamp) {
	l.mu.Lock()
	defer l.mu.Unlock()
	t := l.tellers[atm]
	if t == nil || federate < t.federate || federate > t.federate && at-t.heard[len(t.heard)-1].at > renumbered {
		l.tellers[atm] = &tellerLog{federate, []hearing{{through, at}}}
		return
	}
	switch last := &t.heard[len(t.heard)-1]; {
	case federate != t.federate || through <= last.through:
	case at-last.at < relayGrain:
		last.through = through
	default:
		t.heard = append(t.heard[max(0, len(t.heard)+1-keptRelays):], hearing{through, at})
	}
}

// When returns 0 for a stamp from before the oldest that it has, which may have been heard at any time.
func (l *RelayLog) When(atm string, stamp bank.Stamp) bank.Stamp {
	l.mu.Lock()
	defer l.mu.Unlock()
	t := l.tellers[atm]
	if t == nil {
		return 0
	}
	i, exact := slices.BinarySearchFunc(t.heard, stamp, func(h hearing, stamp bank.Stamp) int { return cmp.Compare(h.through, stamp) })
	if i == len(t.heard) || i == 0 && !exact {
		return 0
	}
	return t.heard[i].at
}
