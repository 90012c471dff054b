package history

import (
	"errors"
	"fmt"
	"slices"
)

// Errors that stop an ATM whose folder is the wrong one.
var (
	ErrStale  = errors.New("this data folder is an old copy")
	ErrForked = errors.New("this data folder holds another history than the bank's")
)

// side is one of the two ATMs in a conflict.
type side struct {
	Standing
	name     string
	majority bool // most of the roster holds its history and not the other's; restored folders have no vote
	alone    bool // every ATM has been heard, and none that has a vote is on its side
}

// losesTo reports whether a is shown to be the wrong one. Of two sides at most one loses, unless both
// are old copies.
func (a side) losesTo(b side, c *Conflict) bool {
	switch {
	case a.Recovery != b.Recovery && !differ(a.ID, b.ID):
		return a.Recovery.before(b.Recovery)
	case a.Proven:
		return b.Proven && b.majority
	case a.oldCopy(b, c), b.Proven:
		return true
	case b.oldCopy(a, c):
		return false
	case a.Restored && !b.Restored:
		return b.majority || a.alone && b.Frontier > a.Frontier
	}
	// Two copies from before a fork can outnumber the one folder that went on from it.
	return b.majority && (differ(a.ID, b.ID) || b.Frontier > a.Frontier)
}

// oldCopy reports whether a stopped short of its own entries that b holds. Had it settled past them,
// they would be from a history that the bank has left.
func (a side) oldCopy(b side, c *Conflict) bool {
	return c.Short == a.name && a.Frontier < c.Lacks && !b.Restored
}

// verdict is who is wrong.
type verdict int

const (
	noConflict verdict = iota
	undecided
	peerIsWrong
	selfIsWrong
)

func (c *Checker) judge(p *peer) verdict {
	conflict := c.conflictWith(p)
	switch {
	case conflict == nil:
		return noConflict
	case p.report.Run == 0:
		// A released ATM says nothing for itself. One that is out of reach may yet do so.
		if s := c.standing; p.linked && !s.Proven && (p.released || !slices.ContainsFunc(c.peers, c.agrees)) && (s.Restored || s.Frontier < conflict.Lacks) {
			return selfIsWrong
		}
		return undecided
	case p.report.Checked != c.run:
		return undecided // it may have found more
	}
	self, other := c.sides(p)
	switch {
	case self.losesTo(other, conflict):
		return selfIsWrong
	case other.losesTo(self, conflict):
		return peerIsWrong
	}
	return undecided
}

// sides counts the votes as this ATM sees them, so that a wrong peer's claims count for nothing.
func (c *Checker) sides(p *peer) (self, other side) {
	with, against, unheard := 0, 0, 0
	for atm := range c.roster.Peers(c.self.Origin) {
		switch q := c.peer(atm); {
		case q.report.Checked != c.run:
			unheard++
		case q.report.Restored:
		case c.agrees(q) && !slices.Contains(p.report.Agrees, atm.Name):
			with++
		case !c.agrees(q) && (q == p || slices.Contains(p.report.Agrees, atm.Name)):
			against++
		}
	}
	alone := with+unheard == 0
	if !c.standing.Restored {
		with++
	}
	half := c.roster.Len() / 2
	return side{c.standing, c.self.Name, with > half, alone}, side{p.report.Standing, p.Name, against > half, against+unheard == 0}
}

func (c *Checker) wrongFolder(p *peer) error {
	conflict := c.conflictWith(p)
	if conflict.Short == c.self.Name {
		return fmt.Errorf("%w: %s", ErrStale, conflict.What)
	}
	return fmt.Errorf("%w: %s", ErrForked, c.describe(p))
}

func (c *Checker) describe(p *peer) string {
	return fmt.Sprintf("%s and %s hold different histories (%s)", c.self.Name, p.Name, c.conflictWith(p).What)
}

func (c *Checker) trouble(p *peer) string {
	if p.verdict == peerIsWrong {
		return fmt.Sprintf("%s, and the folder of %s is the wrong one: nothing is exchanged with it until that is replaced", c.describe(p), p.Name)
	}
	return c.describe(p) + ", and nobody can tell which is the bank's, so no final answer is given. " +
		"Stop the ATM whose folder is the wrong one, move that folder away, and start it again"
}

// Troubles describes each conflict. dispute is the first in which nobody can tell who is right, or "".
func (c *Checker) Troubles() (all []string, dispute string) {
	for _, p := range c.peers {
		if p.verdict == undecided || p.verdict == peerIsWrong {
			all = append(all, c.trouble(p))
		}
		if p.verdict == undecided && dispute == "" {
			dispute = c.trouble(p)
		}
	}
	return all, dispute
}
