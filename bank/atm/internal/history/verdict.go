package history

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
)

// Errors that stop an ATM whose folder is the wrong one.
var (
	ErrStale     = errors.New("this data folder is an old copy")
	ErrForked    = errors.New("this data folder holds another history than the bank's")
	ErrOtherBank = errors.New("this data folder holds another history, that of another bank with the same name")
)

// conflictWith returns what either side has found, and first what shows this folder to be the wrong one.
func (c *Checker) conflictWith(p *peer) *Conflict {
	if !c.met(p) {
		return nil
	}
	if theirs := p.report.Conflict; theirs != nil && (p.found == nil || p.found.Wrong == "" || theirs.Wrong == c.config.Self.Name) {
		return theirs
	}
	return p.found
}

// judge logs each new trouble, and begins to stop this ATM if its folder is the wrong one.
func (c *Checker) judge() error {
	for _, p := range c.peers {
		if c.ofAnotherBank(p) && c.fresh(p) && c.inTouch && p.report.InTouch {
			identity := c.config.Folder.Identity()
			p.laterBank = identity.foundedAfter(&p.identity)
		}
		c.logTrouble(p)
	}
	for _, p := range c.peers {
		if c.ofAnotherBank(p) && c.displacedBy(p) {
			return fmt.Errorf("%w: %s and most of the other members belong to that one", ErrOtherBank, p.name)
		}
		switch conflict := c.conflictWith(p); {
		case conflict == nil:
		case conflict.Wrong == c.config.Self.Name && conflict.OldCopy:
			return c.beginFarewell(p, fmt.Errorf("%w: %s", ErrStale, conflict.What))
		case conflict.Wrong == c.config.Self.Name, conflict.Wrong == "" && c.outvoted():
			return c.beginFarewell(p, fmt.Errorf("%w: %s", ErrForked, c.describe(p, conflict)))
		}
	}
	return nil
}

// displacedBy reports whether this ATM can never have a majority, since its members' names run a bank
// that has been seen to work. One that has worked itself only gives way.
func (c *Checker) displacedBy(p *peer) bool {
	e := c.config.Folder.Quorum().Epoch()
	foreign := c.countMembers(c.ofAnotherBank)
	return !c.proven && p.report.Proven && len(e.Roster)-foreign < e.Majority()
}

// outvoted reports whether a majority of the roster works together, and conflicts with this folder.
func (c *Checker) outvoted() bool {
	against := c.countMembers(func(p *peer) bool { return p.report.InTouch && c.conflictWith(p) != nil })
	return against >= c.config.Folder.Quorum().Epoch().Majority()
}

// countMembers counts the peers with a name in the roster that have reported of late, and of which something holds.
func (c *Checker) countMembers(holds func(*peer) bool) (n int) {
	for _, member := range c.config.Folder.Quorum().Epoch().Roster {
		if p := c.find(member.Name); p != nil && c.fresh(p) && holds(p) {
			n++
		}
	}
	return n
}

// GivesWay reports whether this ATM must settle nothing: it is of a second bank, or about to stop. An ATM
// with no majority gives way without being told to.
func (c *Checker) GivesWay() bool {
	return c.farewell != nil || slices.ContainsFunc(c.peers, func(p *peer) bool { return p.laterBank })
}

func (c *Checker) describe(p *peer, conflict *Conflict) string {
	return fmt.Sprintf("%s and %s hold different histories (%s)", c.config.Self.Name, p.name, conflict.What)
}

// troubleWith says what is wrong between this ATM and a peer, or "", and whether that keeps it from final answers.
func (c *Checker) troubleWith(p *peer) (text string, disputed bool) {
	const ignored = "%s, and the folder of %s is the wrong one: nothing is exchanged with it"
	conflict, inTouch := c.conflictWith(p), c.inTouch && !p.laterBank
	if c.ofAnotherBank(p) {
		conflict = &Conflict{What: "they were founded apart, so they are two banks with one name"}
	}
	switch {
	case conflict == nil || conflict.Wrong == c.config.Self.Name:
		return "", false
	case conflict.Wrong == p.name || inTouch:
		return fmt.Sprintf(ignored, c.describe(p, conflict), p.name), false
	case p.laterBank:
		return c.describe(p, conflict) + ". This one was founded later, so it gives way, and gives no final answer", true
	case !c.fresh(p):
		return "", false // the peer has gone, and with it the dispute
	case p.report.InTouch:
		return c.describe(p, conflict) + ". Only that one has a majority, so this one gives no final answer", true
	}
	return c.describe(p, conflict) + ", and nobody can tell which is the bank's until one has a majority, so no final answer is given", true
}

func (c *Checker) logTrouble(p *peer) {
	text, disputed := c.troubleWith(p)
	switch {
	case text == p.trouble:
	case text == "":
		c.config.Log.Info("the conflict of histories is over", "peer", p.name)
	case disputed:
		c.config.Log.Error(text)
	default:
		c.config.Log.Warn(text)
	}
	p.trouble = text
}

// Troubles describes each conflict and each loss. dispute is the first that keeps this ATM from final answers, or "".
func (c *Checker) Troubles() (all []string, dispute string) {
	for _, p := range c.peers {
		text, disputed := c.troubleWith(p)
		if disputed {
			dispute = cmp.Or(dispute, text)
		}
		for _, trouble := range [...]string{p.losses, text} {
			if trouble != "" {
				all = append(all, trouble)
			}
		}
	}
	return all, dispute
}

// Stopping says why this ATM is about to stop, or returns "".
func (c *Checker) Stopping() string {
	if c.farewell == nil {
		return ""
	}
	return c.farewell.cause.Error()
}
