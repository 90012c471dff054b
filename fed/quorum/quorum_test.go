package quorum

import (
	"errors"
	"maps"
	"reflect"
	"slices"
	"testing"
	"time"

	"calbank/fed/fault"
	"calbank/reactors"
)

// steady returns a world with quorum in force, a leader, and 10 ms on each link.
func steady(t *testing.T, members int) *world {
	w := newWorld(t, 1, members)
	w.setLatency(10 * ms)
	w.run(time.Second)
	if e := w.latest(); e.Number != 0 || w.leader() != 0 {
		t.Fatal(w.describe())
	}
	return w
}

func (w *world) wantActive(origins ...int) {
	w.t.Helper()
	if !w.until(time.Minute, func() bool { return slices.Equal(w.latest().Active, origins) }) {
		w.t.Fatalf("want %v active: %s", origins, w.describe())
	}
}

func (w *world) cut(where func(from, to int) bool) {
	w.setLinks(func(from, to int) fault.Effect { return fault.Effect{Latency: 10 * ms, Cut: where(from, to)} })
}

func touches(k int) func(from, to int) bool {
	return func(from, to int) bool { return from == k || to == k }
}

func TestAFinalAnswerTakesTwoDelaysAtEveryMember(t *testing.T) {
	for _, members := range []int{2, 3, 5} {
		w := steady(t, members)
		for i := range members {
			if wait := w.serve(i); wait < 20*ms || wait > 21*ms {
				t.Errorf("member %d of %d waited %v", i, members, wait)
			}
		}
	}
}

// Among five, a peer's entry is on a majority only once a third member has said so.
func TestARequestDoesNotWaitForCopiesOfALaterOne(t *testing.T) {
	w := steady(t, 5)
	first := w.hosts[0].request(true)
	w.run(9 * ms)
	w.serve(1)
	w.run(time.Second)
	if wait := first.ended - first.began; wait < 20*ms || wait > 21*ms {
		t.Errorf("it waited %v", wait)
	}
}

func TestARequestCostsPacketsForEachPeerAndNotForEachPair(t *testing.T) {
	const requests, peers = 100, mostMembers - 1
	w := steady(t, mostMembers)
	w.setLatency(ms / 10) // so that the periodic statuses count for little
	w.run(time.Second)
	for _, h := range w.hosts {
		h.sent = 0
	}
	for range requests {
		w.serve(0)
	}
	sent := 0
	for _, h := range w.hosts {
		sent += h.sent
	}
	if sent > requests*3*peers {
		t.Errorf("a request to %d peers took %d packets", peers, sent/requests)
	}
}

// A bare majority needs every vote, so two candidates at once cost a whole timeout.
func TestABareMajorityElectsAtItsFirstTry(t *testing.T) {
	for seed := range uint64(40) {
		w := newWorld(t, seed, 5)
		w.setLatency(10 * ms)
		w.run(time.Second)
		term := w.hosts[2].machine.group.node.BasicStatus().GetTerm()
		w.cut(func(from, to int) bool { return min(from, to) < 2 || max(from-to, to-from) > 1 })
		if !w.until(time.Minute, func() bool { return w.hosts[2].machine.closed }) {
			t.Fatalf("seed %d: no leader: %s", seed, w.describe())
		}
		if got := w.hosts[2].machine.group.node.BasicStatus().GetTerm(); got != term+1 {
			t.Errorf("seed %d took %d terms", seed, got-term)
		}
	}
}

func TestTheMajorityGoesOnWithinTheBound(t *testing.T) {
	troubles := map[string]func(w *world, k int){
		"dead":       func(w *world, k int) { w.hosts[k].crash() },
		"cut off":    func(w *world, k int) { w.cut(touches(k)) },
		"unheard":    func(w *world, k int) { w.cut(func(from, _ int) bool { return from == k }) },
		"deaf":       func(w *world, k int) { w.cut(func(_, to int) bool { return to == k }) },
		"slow clock": func(w *world, k int) { w.net.SetClock(k, -10*time.Second) },
		"far away": func(w *world, k int) {
			w.setLinks(func(from, to int) fault.Effect {
				if touches(k)(from, to) {
					return fault.Effect{Latency: 3 * time.Second}
				}
				return fault.Effect{Latency: 10 * ms}
			})
		},
	}
	for trouble, cause := range troubles {
		for k, role := range []string{"leader", "follower"} {
			t.Run(trouble+" "+role, func(t *testing.T) {
				w := steady(t, 3)
				cause(w, k)
				if wait := w.serve(1-k, 2); wait > suspect+300*ms {
					t.Errorf("the majority waited %v", wait)
				}
				for range 20 {
					w.run(400 * ms)
					if wait := w.serve(1-k, 2); wait > 70*ms {
						t.Fatalf("later, it waited %v: %s", wait, w.describe())
					}
				}
				w.checkAnswers()
			})
		}
	}
}

func TestMembersReachEachOtherThroughOthers(t *testing.T) {
	shapes := map[string]func(from, to int) bool{
		"one cut link": func(from, to int) bool { return from+to == 1 },
		"star":         func(from, to int) bool { return !touches(3)(from, to) },
		"chain":        func(from, to int) bool { return from-to != 1 && to-from != 1 },
		"one-way ring": func(from, to int) bool { return to != (from+1)%5 },
	}
	for shape, cut := range shapes {
		t.Run(shape, func(t *testing.T) {
			w := steady(t, 5)
			w.cut(cut)
			if wait := w.serve(0, 1, 2, 3, 4); wait > suspect+500*ms {
				t.Errorf("they waited %v", wait)
			}
			w.run(10 * time.Second)
			w.wantActive(0, 1, 2, 3, 4)
			w.serve(0, 1, 2, 3, 4)
			if wait := w.serve(0, 1, 2, 3, 4); wait > 120*ms {
				t.Errorf("later, they waited %v", wait)
			}
		})
	}
}

func TestTheSameLatencyEverywhereLeavesNobodyOut(t *testing.T) {
	for _, latency := range []time.Duration{2 * time.Second, 5 * time.Second} {
		w := steady(t, 3)
		w.setLatency(latency)
		w.run(40 * time.Second)
		if wait := w.serve(0, 1, 2); w.latest().Number != 0 || wait > 2*latency+50*ms {
			t.Errorf("waited %v: %s", wait, w.describe())
		}
		w.hosts[2].crash()
		w.wantActive(0, 1)
	}
}

func TestABacklogIsFoldedLateAndStallsNobody(t *testing.T) {
	w := steady(t, 3)
	w.cut(touches(2))
	var last *op
	for range 3 * window {
		last = w.hosts[2].request(true)
		w.hosts[0].request(true)
	}
	w.hosts[0].open, w.hosts[2].open = nil, []*op{last}
	w.wantActive(0, 1)
	w.serve(0, 1)
	w.cut(func(int, int) bool { return false })
	for last.ended == 0 {
		if wait := w.serve(0, 1); wait > 100*ms || w.net.Now() > 10*time.Second {
			t.Fatalf("the others waited %v: %s", wait, w.describe())
		}
	}
	if last.tag.Time <= last.stamp || last.place < 6*window {
		t.Errorf("the backlog's last entry is %+v, and not late", *last)
	}
}

func TestOneThatKeepsComingAndGoingStaysOutUntilItIsCalm(t *testing.T) {
	w := steady(t, 3)
	var away []time.Duration
	for range unsteadyPauses {
		w.cut(touches(2))
		w.wantActive(0, 1)
		left := w.net.Now()
		w.cut(func(int, int) bool { return false })
		w.wantActive(0, 1, 2)
		away = append(away, w.net.Now()-left)
	}
	if calm := calmAfter * suspect; away[0] > 300*ms || away[unsteadyPauses-1] < calm || away[unsteadyPauses-1] > calm+300*ms {
		t.Errorf("it was away for %v", away)
	}
}

func TestOneSlowDiskSoonHoldsUpNobody(t *testing.T) {
	for slow := range 2 {
		w := steady(t, 3)
		w.hosts[slow].commitTakes = 600 * ms
		w.run(10 * time.Second)
		for range 20 {
			w.run(370 * ms)
			if wait := w.serve(2); wait > 25*ms {
				t.Fatalf("another waits %v: %s", wait, w.describe())
			}
		}
	}
}

func TestWithNoMajorityNothingIsAnswered(t *testing.T) {
	w := steady(t, 3)
	w.cut(func(int, int) bool { return true })
	write, read := w.hosts[0].request(true), w.hosts[1].request(false)
	w.run(time.Minute)
	if v := w.hosts[0].machine.View(); write.ended+read.ended > 0 || v.Change != NoMajority || !slices.Equal(v.WaitingFor, []string{"m1", "m2"}) {
		t.Fatal(w.describe())
	}
	w.cut(touches(2))
	if !w.until(time.Minute, func() bool { return write.ended > 0 && read.ended > 0 }) {
		t.Fatal(w.describe())
	}
}

func TestAMemberChangesSidesOnlyWhenAMajorityAsks(t *testing.T) {
	w := steady(t, 5)
	setQuorum := func(on bool, at ...int) {
		for _, i := range at {
			w.hosts[i].machine.Configure(Settings{Quorum: on, SuspectAfter: suspect})
		}
		w.run(5 * time.Second)
	}
	setQuorum(false, 0, 1, 2, 3)
	w.hosts[4].crash()
	for _, step := range []struct {
		on     bool
		at     []int
		active int
	}{{true, []int{0, 1}, 5}, {true, []int{2}, 4}, {false, []int{0}, 4}, {false, []int{1}, 5}} {
		setQuorum(step.on, step.at...)
		if got := len(w.latest().Active); got != step.active {
			t.Fatalf("after %+v: %s", step, w.describe())
		}
	}
}

func (w *world) wantRoster(names ...string) {
	w.t.Helper()
	if !w.until(time.Minute, func() bool {
		e := w.latest()
		return slices.Equal(e.Names(e.IsActive), names) && len(e.Roster) == len(names) &&
			!slices.ContainsFunc(e.Roster, func(m Member) bool { return !w.hosts[m.Name[1]-'0'].member() })
	}) {
		w.t.Fatalf("want the roster %v: %s", names, w.describe())
	}
}

func TestMembersComeAndGo(t *testing.T) {
	w := steady(t, 3)
	w.serve(0, 1, 2)
	w.hosts[3].startEmpty()
	if w.run(5 * time.Second); w.hosts[3].member() {
		t.Fatal("it joined unasked")
	}
	if err := w.hosts[1].machine.Add("m3"); err != nil {
		t.Fatal(err)
	}
	w.wantRoster("m0", "m1", "m2", "m3")
	handedOver := w.hosts[0].request(true)
	if err := w.hosts[1].machine.Remove("m0"); err != nil {
		t.Fatal(err)
	}
	w.wantRoster("m1", "m2", "m3")
	if w.run(time.Second); handedOver.ended == 0 || w.hosts[0].machine != nil {
		t.Fatal("the leaver did not answer and stop", w.describe())
	}
	for range 3 * MaxMembers {
		w.hosts[1+w.random.IntN(3)].startEmpty()
		w.wantRoster("m1", "m2", "m3")
		w.serve(1, 2, 3)
	}
	w.run(2 * strangerFor)
	if rows := len(w.hosts[1].machine.transport.broadcast.rows); rows != 3 {
		t.Errorf("a status has %d rows after many origins", rows)
	}
	w.checkAnswers()
}

func TestAViewShowsARequestAtEveryMoment(t *testing.T) {
	w := steady(t, 3)
	w.setLatency(10 * ms)
	m := w.hosts[1].machine
	if err := m.Add("m3"); err != nil {
		t.Fatal(err)
	}
	w.until(5*time.Second, func() bool { return m.Asked() == "" })
	if invited := m.View().Epoch.Invited; !slices.Equal(invited, []string{"m3"}) {
		t.Errorf("it is asked for no longer, and the view has invited %v", invited)
	}
}

func TestAnInvitationCanBeCalledOffBeforeItIsMade(t *testing.T) {
	w := steady(t, 3)
	m := w.hosts[1].machine
	if err := errors.Join(m.Add("m3"), m.Remove("m3")); err != nil {
		t.Fatal(err)
	}
	w.run(time.Second)
	w.hosts[3].startEmpty()
	w.run(5 * time.Second)
	if e := m.Epoch(); w.hosts[3].member() || len(e.Invited) > 0 || m.Asked() != "" {
		t.Errorf("the epoch is %+v, and %q is asked for", e, m.Asked())
	}
}

func TestTheRemovalOfAMemberThatHearsNobodyIsCalledOff(t *testing.T) {
	w := steady(t, 3)
	w.setLinks(func(_, to int) fault.Effect { return fault.Effect{Cut: to == 2} })
	m := w.hosts[0].machine
	w.run(3 * time.Second)
	if err := m.Remove("m2"); err != nil {
		t.Fatal(err)
	}
	w.run(deafPatience / 2)
	if e := m.Epoch(); e.Leaving != "m2" {
		t.Fatalf("it has not been waited for: %+v", e)
	}
	w.run(deafPatience)
	if e := m.Epoch(); e.Leaving != "" || len(e.Roster) != 3 {
		t.Errorf("the epoch is %+v", e)
	}
}

// bottomless is a host that holds any number of entries, and folds none.
type bottomless struct{ Streams }

func (bottomless) Folded(int) uint64               { return 0 }
func (bottomless) Stamp(int, uint64) reactors.Time { return 1 }

func TestAMemberThatCannotFoldStopsTakingEntriesUntilACutNeedsThem(t *testing.T) {
	w := steady(t, 3)
	m := w.hosts[0].machine
	m.log.streams = bottomless{m.log.streams}
	peer := m.tracker.peer(1)
	peer.inflow.folded, m.transport.foldedAt = 0, m.tracker.now-time.Second
	if room := m.transport.room(peer, maxUnfolded); room != maxUnfolded {
		t.Errorf("it has room up to entry %d", room)
	}
	peer.latest.closed = true
	if room := m.transport.room(peer, maxUnfolded); room != maxUnfolded+window {
		t.Errorf("in a closed epoch it has room up to entry %d", room)
	}
}

func TestAChangeThatCannotBeMadeIsRefused(t *testing.T) {
	w := steady(t, 3)
	m := w.hosts[0].machine
	refused := func(err, want error) {
		t.Helper()
		if !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
	refused(m.Add("m1"), ErrRefused)
	refused(m.Remove("m5"), ErrUnknownMember)
	w.hosts[2].crash()
	w.wantActive(0, 1)
	refused(m.Remove("m1"), ErrRefused)
	refused(m.Remove("m2"), nil)
	w.run(ms * 50)
	refused(m.Add("m4"), ErrRefused)
	w.wantRoster("m0", "m1")
	refused(m.Remove("m1"), ErrRefused)
}

func FuzzPacket(f *testing.F) {
	e := Epoch{Roster: []Member{{0, "a", "", ""}, {7, "b", "b:1", "http://b"}}, Active: []int{0, 7}, Invited: []string{"c"}}
	for kind, frame := range []coded{&sizedEpoch{encode(&e)}, &status{rows: []row{{origin: 3}}}, &envelope{message: []byte{1}}, &page{entries: [][]byte{{1}}}} {
		f.Add(append([]byte{1, 1, byte(kind + 1)}, encode(frame)...))
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		_, frames, _ := decodePacket(packet)
		for _, frame := range frames {
			once, again := encode(frame), reflect.New(reflect.TypeOf(frame).Elem()).Interface().(coded)
			if err := decode(once, again); err != nil {
				t.Fatalf("%x, as encoded again: %v", packet, err)
			}
			if twice := encode(again); !slices.Equal(once, twice) || len(once) > len(packet) {
				t.Errorf("%x is encoded as %x and then %x", packet, once, twice)
			}
		}
	})
}

func TestALeaderThatFallsBehindGraduallyIsReplaced(t *testing.T) {
	w := steady(t, 3)
	for latency := 100 * ms; latency <= 1200*ms; latency += 100 * ms {
		w.setLinks(func(from, to int) fault.Effect {
			if touches(0)(from, to) {
				return fault.Effect{Latency: latency}
			}
			return fault.Effect{Latency: ms}
		})
		w.run(300 * ms)
	}
	for range 40 {
		if wait := w.serve(1); wait > suspect+500*ms {
			t.Fatalf("the majority waited %v", wait)
		}
		w.run(100 * ms)
	}
}

func TestADeadMemberWhoseClockWasAheadHoldsUpNoRestart(t *testing.T) {
	w := steady(t, 3)
	w.net.SetClock(2, 40*time.Second)
	w.run(2 * time.Second)
	w.hosts[2].crash()
	w.hosts[0].crash()
	w.hosts[0].start()
	if wait := w.serve(0); wait > suspect+500*ms {
		t.Errorf("it waited %v", wait)
	}
}

func TestWhatARetiredMemberHadAnsweredIsKnownLongAfter(t *testing.T) {
	w := steady(t, 3)
	w.serve(2)
	answered := w.hosts[2].clock.Now()
	w.run(100 * ms)
	w.hosts[2].crash()
	w.run(2 * strangerFor)
	for _, h := range w.hosts[:2] {
		h.crash()
		h.start()
	}
	w.hosts[2].startEmpty()
	w.wantRoster("m0", "m1", "m2")
	w.run(time.Second)
	if got := w.hosts[1].machine.RetiredBy(2).Answered(2); got < answered {
		t.Errorf("it is known to have answered before %d, and not %d", got, answered)
	}
}

func TestAnOldCopyThatLacksOnlyRaftEntriesStops(t *testing.T) {
	w := steady(t, 3)
	h := w.hosts[2]
	old := *h.disk
	old.records = maps.Clone(old.records)
	w.hosts[0].crash()
	w.run(600 * ms)
	w.hosts[0].start()
	w.run(2 * time.Second)
	h.crash()
	old.lease, h.disk = h.disk.lease, &old
	h.start()
	if err := w.net.Run(w.net.Now()+3*time.Second, nil); !errors.Is(err, ErrForgotten) {
		t.Fatalf("got %v: %s", err, w.describe())
	}
}

func TestSlowDisksDoNotKeepADeadMemberIn(t *testing.T) {
	w := steady(t, 3)
	for _, h := range w.hosts {
		h.commitTakes = 400 * ms
	}
	w.run(5 * time.Second)
	w.hosts[0].crash()
	w.wantActive(1, 2)
}
