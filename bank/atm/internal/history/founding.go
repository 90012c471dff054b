package history

import (
	"fmt"
	"hash/fnv"
	"slices"
	"strings"
	"time"

	"calbank/fed/quorum"
)

// reachedWithin is a few of the links' redial periods. By then a member of a living bank has dialed
// any address that its roster or its configuration has.
const reachedWithin = 3 * time.Second

func (c *Checker) empty() bool {
	identity := c.config.Folder.Identity()
	return identity.Empty()
}

func (c *Checker) unreached() bool { return c.config.Time.Elapsed()-c.started >= reachedWithin }

// adopt makes an empty folder one of a bank, for good, and tells the peers.
func (c *Checker) adopt(identity Identity) error {
	if err := c.config.Folder.Adopt(identity); err != nil {
		return err
	}
	for _, p := range c.peers {
		if !p.linked {
			continue
		}
		if err := c.greet(p); err != nil {
			return err
		}
	}
	return nil
}

// foundIfDue founds a bank, if this is the first ATM listed and nothing speaks against it. Any of the
// others would have taken the identity of a living bank that had reached it.
func (c *Checker) foundIfDue() error {
	if !c.empty() || c.config.Listed[0] != c.config.Self.Name {
		return nil
	}
	founders := []quorum.Member{c.config.Self}
	unreached := c.unreached()
	for _, name := range c.config.Listed[1:] {
		p := c.find(name)
		if !c.showsEmpty(p) || !slices.Equal(p.report.Listed, c.config.Listed) {
			return nil
		}
		founders, unreached = append(founders, p.report.Self), unreached && p.report.Unreached
	}
	if !unreached && !c.config.NewBank {
		return nil
	}
	// The origins are random, so their hash is too, and a simulation can still replay it.
	now, hash := c.config.Time.Wall(), fnv.New128a()
	fmt.Fprint(hash, now, founders)
	c.config.Log.Info("founding a new bank", "members", c.config.Listed)
	return c.adopt(Identity{ID: fmt.Sprintf("%x", hash.Sum(nil)), Founded: now, Founders: founders})
}

func (c *Checker) showsEmpty(p *peer) bool {
	return p != nil && p.greeted && c.fresh(p) && p.identity.Empty()
}

// Founding says what an empty folder waits for, and names the ATMs that it has not heard. Both are
// empty once it has heard of a bank.
func (c *Checker) Founding() (why string, unheard []string) {
	if !c.empty() {
		return "", nil
	}
	for _, name := range c.config.Listed {
		if name != c.config.Self.Name && !c.showsEmpty(c.find(name)) {
			unheard = append(unheard, name)
		}
	}
	for _, p := range c.peers {
		if c.showsEmpty(p) && !slices.Equal(p.report.Listed, c.config.Listed) {
			return fmt.Sprintf("no bank is founded while %s has a different member list: [%s] there, and [%s] here",
				p.name, strings.Join(p.report.Listed, ", "), strings.Join(c.config.Listed, ", ")), unheard
		}
	}
	if unheard != nil {
		return "it has yet to hear from " + strings.Join(unheard, ", "), unheard
	}
	return "it waits a few seconds for a living bank to reach it, before a new one is founded", nil
}
