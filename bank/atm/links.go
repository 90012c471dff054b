package atm

import (
	"slices"
	"time"

	"calbank/fed/link"
)

const pruneEvery = 10 * time.Second

// links is a node's mesh as its core sees it.
type links struct {
	early   []link.Member // by index, until the mesh is open
	mesh    *link.Mesh
	pruneAt time.Duration
}

// init lets any process with the secret link. The roster lives in the bank, and the histories are compared next.
func (l *links) init(c *link.Config) {
	l.early, c.Admit = slices.Clone(c.Members), func(link.Candidate) error { return nil }
}

// open opens the mesh, with the later members that the core has found in its roster.
func (l *links) open(c link.Config) (mesh *link.Mesh, err error) {
	l.mesh, err = link.Open(c)
	if err != nil {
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

// prune stops dialing the ATMs that are no members and are gone. One that is wanted again dials for itself.
func (l *links) prune(c *Core) {
	now, e := c.time.Elapsed(), c.member.Epoch()
	if now < l.pruneAt || c.gettingIn() {
		return
	}
	l.pruneAt = now + pruneEvery
	for index := 0; l.Name(index) != ""; index++ {
		_, isRTI := c.peers.rtiAt(index)
		_, isMember := e.Named(l.Name(index))
		if !isRTI && !isMember && !l.mesh.Up(index) {
			l.mesh.Drop(l.Name(index))
			c.forgetLink(index)
		}
	}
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
