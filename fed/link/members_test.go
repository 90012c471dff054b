package link

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"calbank/fed/fault"
)

func welcome(Candidate) error { return nil }

// meets repeats a packet until it arrives, between nodes whose indices differ.
func (n *node) meets(t *testing.T, to *node, packet string) {
	t.Helper()
	await(t, packet+" gets to "+to.identity.Name, func() bool {
		there, known := n.Index(to.identity.Name)
		here, _ := to.Index(n.identity.Name)
		if known {
			n.Send(there, []byte(packet))
		}
		return to.count(here, packet) > 0
	})
}

func TestANewcomerWithAListOfItsOwnIsAdmitted(t *testing.T) {
	t.Parallel()
	all := configs(t, 3)
	everyone, candidates := all[2].Members, make(chan Candidate, 100)
	all[0].Members, all[1].Members = everyone[:2], everyone[:2]
	all[0].Admit = func(c Candidate) error { candidates <- c; return nil }
	all[1].Admit, all[2].Admit = welcome, welcome
	all[2].Members, all[2].Self = []Member{everyone[2], everyone[0]}, 0 // first in its own list, as a is in a's
	running := startPair(t, all)
	a, b, c := running[0], running[1], start(t, all[2])
	c.meets(t, a, "may I")
	a.meets(t, c, "you may")
	if got := <-candidates; got.Member != everyone[2] || got.Listed || !slices.Equal(got.Founders, []string{"c", "a"}) {
		t.Errorf("a was asked about %+v", got)
	}

	index, err := b.Add(a.Member(2))
	if err != nil || index != 2 {
		t.Fatalf("b added c as %d; error %v", index, err)
	}
	b.meets(t, c, "added")
	c.meets(t, b, "thanks")

	setFaults([]*node{a, b, c}, fault.Spec{Partition: [][]string{{"c"}}})
	await(t, "a fault that names the newcomer cuts its link", func() bool { return !a.Up(2) })
	setFaults([]*node{a, b, c}, fault.Spec{})
	c.meets(t, a, "healed")
	if got := a.count(1, "connected"); got > 2 { // two dials may have crossed at the start
		t.Errorf("the link from a to b was made %d times", got)
	}
}

func TestARefusedNewcomerHearsWhy(t *testing.T) {
	t.Parallel()
	for want, admit := range map[string]func(Candidate) error{
		"the roster is full": func(Candidate) error { return errors.New("the roster is full") },
		"does not list c":    nil,
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			all := configs(t, 3)
			all[0].Members, all[0].Admit, all[2].Extras = all[0].Members[:2], admit, 1
			a := start(t, all[0])
			await(t, "a is clearly the older", func() bool { return a.now() > sameAge/2 })
			if err := start(t, all[2]).end(t); !errors.Is(err, ErrMembers) || !strings.Contains(err.Error(), want) {
				t.Errorf("the newcomer ended with %v", err)
			}
			if _, listed := a.Index("c"); listed {
				t.Error("a lists it")
			}
			a.mustBeRunning(t)
		})
	}
}

func TestADroppedMemberIsAStrangerUntilItIsAddedAgain(t *testing.T) {
	t.Parallel()
	all := configs(t, 2)
	nodes := startAll(t, all)
	a, b := nodes[0], nodes[1]
	a.reaches(t, b, "settled")
	a.Drop("b")
	await(t, "b hears why", func() bool { return b.logged("a does not list b") > 0 })
	if _, listed := a.Index("b"); listed || a.Up(1) {
		t.Error("a still has b")
	}
	if index, err := a.Add(all[0].Members[1]); index != 1 || err != nil {
		t.Fatalf("b came back as %d; error %v", index, err)
	}
	b.reaches(t, a, "back")
	for _, bad := range []Member{{"", "127.0.0.1:1"}, {"z", "nowhere"}} {
		if _, err := a.Add(bad); err == nil {
			t.Errorf("%v was added", bad)
		}
	}
}

func TestAnExtraLinksWithAFounder(t *testing.T) {
	t.Parallel()
	all := configs(t, 3)
	all[1].Extras, all[2].Extras = 1, 1
	start(t, all[1]).reaches(t, start(t, all[2]), "welcome")
}

func TestAnEndedProcessIsToldFromASilentOne(t *testing.T) {
	t.Parallel()
	all := configs(t, 3)
	nodes := startAll(t, all)
	a := nodes[0]
	gone := func(want ...string) func() bool {
		return func() bool {
			a.mu.Lock()
			defer a.mu.Unlock()
			return slices.Equal(a.gone, want)
		}
	}
	setFaults(nodes, fault.Spec{Partition: [][]string{{"b"}}})
	await(t, "b is silent", func() bool { return !a.Up(1) })
	nodes[2].Close()
	await(t, "only c has gone", gone("c false"))

	setFaults(nodes, fault.Spec{})
	nodes[1].reaches(t, a, "healed")
	held := listen(t) // b's address as a knows it goes on taking calls
	if _, err := a.Add(Member{"b", held.Addr().String()}); err != nil {
		t.Fatal(err)
	}
	nodes[1].Close()
	all[1].Listener = listen(t)
	start(t, all[1])
	await(t, "b has been restarted", gone("c false", "b true"))
}
