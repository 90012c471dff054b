package history

import (
	"cmp"
	"fmt"
	"time"

	"calbank/reactors"
)

// Recovery is an operator's word that the bank goes on from one folder. Every folder that descends from
// that one carries it, and it beats any majority that does not. The zero value is a bank never recovered.
type Recovery struct {
	Count int           `json:"count"` // of recoveries, this one included
	At    reactors.Time `json:"at"`
	From  string        `json:"from"` // the ATM's name
	ID    string        `json:"id"`   // of the history
}

func (r Recovery) before(other Recovery) bool {
	return cmp.Or(cmp.Compare(r.Count, other.Count), cmp.Compare(r.At, other.At)) < 0
}

// inherit gives a blank folder the recovery of a peer.
func (c *Checker) inherit(r Recovery) error {
	if c.standing.Recovery.before(r) && c.readStanding().Blank {
		return c.folder.Inherit(r)
	}
	return nil
}

// fenced returns the conflict with a peer, if one of the two is from before the other's recovery.
func (c *Checker) fenced(p *peer) *Conflict {
	older, newer := c.standing, p.report.Standing
	if newer.Recovery.before(older.Recovery) {
		older, newer = newer, older
	}
	if p.report.Run == 0 || older.Blank || older.Recovery == newer.Recovery || differ(older.ID, newer.ID) {
		return nil
	}
	at := time.Unix(0, int64(newer.Recovery.At)).UTC().Format(time.DateTime)
	return &Conflict{What: fmt.Sprintf("the bank was recovered from %s at %s UTC, and every other ATM must be added again, empty", newer.Recovery.From, at)}
}
