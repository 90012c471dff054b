package quorum

import (
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"calbank/fed/fault"
)

var seeds = flag.Int("seeds", 18, "how many random runs to make")

func TestRandomFaultsNeverForkOrLose(t *testing.T) {
	for seed := range uint64(*seeds) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w := newWorld(t, seed, []int{2, 3, 3, 4, 5, 5}[seed%6])
			w.setLatency(10 * ms)
			for range 400 {
				if w.run(time.Duration(w.random.Int64N(int64(80 * ms)))); w.random.IntN(14) == 0 {
					w.disturb()
				}
				w.hosts[w.random.IntN(mostMembers)].request(w.random.IntN(2) == 0)
			}
			w.heal()
			w.checkAnswers()
		})
	}
}

func (w *world) disturb() {
	r, h := w.random, w.hosts[w.random.IntN(mostMembers)]
	latency := []time.Duration{ms, 10 * ms, 150 * ms}[r.IntN(3)]
	switch choice := r.IntN(13); {
	case choice < 2:
		sides := r.Uint64()
		w.setLinks(func(a, b int) fault.Effect { return fault.Effect{Latency: latency, Cut: sides>>a&1 != sides>>b&1} })
	case choice == 2:
		w.setLinks(func(int, int) fault.Effect {
			return fault.Effect{Latency: latency, Jitter: latency, Cut: r.IntN(3) == 0}
		})
	case choice < 5:
		w.setLatency(latency)
	case choice == 5:
		w.net.SetClock(h.index, time.Duration(r.IntN(6000)-3000)*ms)
	case choice == 6 && h.machine != nil:
		h.machine.Configure(Settings{Quorum: r.IntN(3) > 0, SuspectAfter: suspect})
	case h.disk == nil:
		h.startEmpty()
	case h.machine == nil:
		h.start()
	case choice == 7:
		h.crash()
	case choice == 8:
		h.crashIn = 1 + r.IntN(100)
	case choice == 9:
		_ = h.machine.Add(name(r.IntN(mostMembers))) // most are refused
	case choice == 10:
		_ = h.machine.Remove(name(r.IntN(mostMembers)))
	case w.mayLose(h):
		h.startEmpty()
	}
}

// mayLose reports whether a disk can be lost with a majority left, whatever comes of the changes that are under way.
func (w *world) mayLose(lost *host) bool {
	e := w.latest()
	for _, h := range w.hosts {
		if m := h.machine; e.Has(w.origin(h)) && (m == nil || m.Epoch().Number != e.Number || m.closed || m.Asked() != "" || planner{m.log, m.tracker}.underWay() != "") {
			return false
		}
	}
	kept := func(k int) bool {
		return k != w.origin(lost) && slices.ContainsFunc(w.hosts, func(h *host) bool { return w.origin(h) == k })
	}
	return e.most(kept)
}

func (w *world) origin(h *host) int {
	if h.disk == nil {
		return -1
	}
	return h.disk.self.Origin
}

func (w *world) heal() {
	w.setLatency(5 * ms)
	for _, h := range w.hosts {
		w.net.SetClock(h.index, 0)
		if h.crashIn = 0; h.disk != nil && h.machine == nil {
			h.start()
		}
	}
	w.configure(true)
	w.run(15 * time.Second)
	e := w.latest()
	var members []int
	for _, m := range e.Roster {
		members = append(members, int(m.Name[1]-'0'))
	}
	w.serve(members...)
	w.run(time.Second)
	for _, i := range members {
		if h := w.hosts[i]; len(h.journal) != len(w.journal) || h.folded[w.origin(h)] != h.Held(w.origin(h)) || len(e.Active) != len(members) {
			w.t.Fatalf("m%d has folded %d of %d: %s", i, len(h.journal), len(w.journal), w.describe())
		}
	}
}
