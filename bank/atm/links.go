package atm

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"calbank/fed/link"
)

const pruneEvery = 10 * time.Second

// links is a node's mesh as its core sees it, and decides who else may link with it.
type links struct {
	founders []string      // as the links know them, the RTI included
	early    []link.Member // by index, until the mesh is open
	mesh     *link.Mesh
	pruneAt  time.Duration

	// flexible is true once the roster lives in the bank, and while the folder has yet to learn whether it does.
	flexible atomic.Bool
}

func (l *links) init(c *link.Config) {
	l.early, c.Admit = slices.Clone(c.Members), l.admit
	for _, m := range c.Members[:len(c.Members)-c.Extras] {
		l.founders = append(l.founders, m.Name)
	}
}

// open opens the mesh, with the later members that the core has found in its roster.
func (l *links) open(c link.Config) (mesh *link.Mesh, err error) {
	if l.mesh, err = link.Open(c); err != nil {
		return nil, err
	}
	for _, m := range l.early[len(c.Members):] {
		if _, err := l.mesh.Add(m); err != nil {
			_ = l.mesh.Close() // the error that matters is the one in hand
			return nil, err
		}
	}
	return l.mesh, nil
}

// follow is due after each step.
func (l *links) follow(c *Core) {
	l.flexible.Store(c.member.Begun() || c.rebuilder.Fetcher != nil)
	if now := c.time.Elapsed(); l.mesh != nil && now >= l.pruneAt {
		l.pruneAt = now + pruneEvery
		l.prune(c)
	}
}

// prune stops dialing the ATMs that are no members and are gone. One that is wanted again dials for itself.
func (l *links) prune(c *Core) {
	for index := 0; c.member.InRoster() && l.Name(index) != ""; index++ {
		if peer, _ := c.peerAt(index); peer.Origin < 0 && !l.mesh.Up(index) {
			l.mesh.Drop(peer.Name)
			c.forgetLink(index)
			c.member.Disconnected(peer.Name)
			c.history.Forget(index)
		}
	}
}

func (l *links) admit(c link.Candidate) error {
	if !l.flexible.Load() {
		return fmt.Errorf("it lists [%s] and this process [%s], and the members can change only with quorum on",
			strings.Join(c.Founders, ", "), strings.Join(l.founders, ", "))
	}
	return nil
}

func (l *links) Find(name, address string) int {
	if l.mesh == nil {
		index := slices.IndexFunc(l.early, func(m link.Member) bool { return m.Name == name })
		if index < 0 && address != "" {
			index, l.early = len(l.early), append(l.early, link.Member{Name: name, Address: address})
		}
		return index
	}
	if index, found := l.mesh.Index(name); found {
		return index
	}
	if address != "" {
		if index, err := l.mesh.Add(link.Member{Name: name, Address: address}); err == nil {
			return index
		}
	}
	return -1
}

func (l *links) Name(index int) string { return l.mesh.Member(index).Name }
