package timeline

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/panel/cluster"
)

const ms = time.Millisecond

var began = time.Unix(1_700_000_000, 0)

func stamp(offset time.Duration) bank.Stamp { return bank.Stamp(began.Add(offset).UnixNano()) }

func threeATMs() cluster.View {
	return cluster.View{
		ATMs: []cluster.NodeView{{Name: "a", Up: true}, {Name: "b", Up: true}, {Name: "c", Up: true}},
		RTIs: []cluster.NodeView{{Name: "rti", Up: true}}, Settings: config.DefaultSettings(), ChangedAt: began.Add(-time.Hour),
	}
}

// grant arrives at a.
func grant(from string, stamped, via, at time.Duration) cluster.Event {
	return cluster.Event{Node: "a", Via: stamp(via), Event: atm.Event{Kind: atm.GrantEvent, From: from, Relayed: true, Stamp: stamp(stamped), At: stamp(at)}}
}

// answer is a's, to a request stamped at 0.
func answer(at time.Duration, final bool) cluster.Event {
	return cluster.Event{Node: "a", Event: atm.Event{Kind: atm.AnswerEvent, From: "a", Stamp: stamp(0), At: stamp(at), Final: final}}
}

func copyFromB(left, at time.Duration) cluster.Event {
	return cluster.Event{Node: "a", Event: atm.Event{Kind: atm.CopyEvent, From: "b", Stamp: stamp(0), Promise: stamp(left), At: stamp(at)}}
}

// withoutC has the majority leave c out, which c itself has not heard of.
func withoutC(v *cluster.View) {
	all := []string{"a", "b", "c"}
	v.ATMs[0].Status.Epoch = &atm.Epoch{Number: 2, Quorum: true, Members: all, Active: all[:2]}
	v.ATMs[2].Status.Epoch = &atm.Epoch{Number: 1, Quorum: true, Members: all, Active: all, Change: "No majority is in reach."}
}

func TestThePeerThatIsLeftOutHasNoPartInTheFormula(t *testing.T) {
	view := threeATMs()
	withoutC(&view)
	view.ATMs[0].Status.CAL = atm.CAL{RoundTrip: 200, Predicted: 200, Peers: map[string]atm.PeerCAL{"b": {Latency: 100}, "c": {Latency: 9000, Silent: true, LeftOut: true}}}
	sc := Capture(began, view, Interest{})
	if r := sc.ATMs[0].Worst; r.Peer != "b" || sc.Terms("a", r).Decider != ByRoundTrip || !sc.ATMs[2].LeftOut || sc.Relayed() || sc.Epoch.Change != "" {
		t.Errorf("got %+v in %+v", r, sc.Epoch)
	}
}

func TestAnAnswerSaysWhyItWaited(t *testing.T) {
	for want, c := range map[string]struct {
		change func(*cluster.View)
		events []cluster.Event
	}{
		"The last word came from c: 130 ms to the RTI and 69 ms from there. Predicted: 199 ms latency − 0 ms staleness = 199 ms.": {
			events: []cluster.Event{grant("b", -50*ms, 50*ms, 150*ms), grant("c", 1*ms, 131*ms, 200*ms), grant("b", 2*ms, 102*ms, 200*ms), answer(201*ms, true)},
		},
		"200 ms latency − 150 ms staleness = 50 ms.": {
			func(v *cluster.View) { v.Settings.Tolerance = 150 },
			[]cluster.Event{grant("b", -150*ms, -50*ms, 50*ms), grant("c", -149*ms, -60*ms, 40*ms), answer(51*ms, false)},
		},
		"no word got through between it and c.": { // A majority had it at once, and yet all had to be heard.
			func(v *cluster.View) {
				v.ATMs[0].Status.Epoch = &atm.Epoch{Members: []string{"a", "b", "c"}, Active: []string{"a", "b", "c"}}
			},
			[]cluster.Event{grant("b", ms, 2*ms, 3*ms), copyFromB(12*ms, 13*ms), grant("c", 897*ms, 898*ms, 900*ms), answer(901*ms, true)},
		},
		"It waited for nobody": {
			func(v *cluster.View) { v.Settings.Tolerance = 400 },
			[]cluster.Event{grant("b", -300*ms, -200*ms, -100*ms), grant("c", -450*ms, -350*ms, -250*ms), answer(ms, false)},
		},
		"No word came from c within the maximum wait of 100 ms": {
			func(v *cluster.View) { v.Settings.Mode = config.AvailabilityFirst },
			[]cluster.Event{grant("b", 0, ms, 2*ms), answer(101*ms, false)},
		},
		"still waiting for word from c when the settings changed": {
			func(v *cluster.View) { v.Settings.Mode, v.ChangedAt = config.AvailabilityFirst, began.Add(700*ms) },
			[]cluster.Event{grant("b", 0, ms, 2*ms), answer(705*ms, false)},
		},
		"300 ms latency − 0 ms staleness = 300 ms.": { // A fast clock is latency.
			func(v *cluster.View) { v.Faults.Nodes = []fault.Node{{Name: "a", ClockSkewMS: 300}} },
			[]cluster.Event{grant("b", 0, 0, 0), grant("c", 0, 0, 0), answer(ms, true)},
		},
		"The copy at b made that so, after a round trip: 101 ms there and 100 ms back.": {
			withoutC, []cluster.Event{grant("b", 0, 0, 100*ms), copyFromB(101*ms, 201*ms), answer(202*ms, true)},
		},
		"after a round trip: 42 ms there and 41 ms back.": { // The promise came with the copy.
			withoutC, []cluster.Event{grant("b", 42*ms, 42*ms, 83*ms), copyFromB(42*ms, 83*ms), answer(84*ms, true)},
		},
		"It had to wait for epoch 2": {
			withoutC, []cluster.Event{
				grant("b", 0, 0, 100*ms), copyFromB(101*ms, 201*ms),
				{Node: "a", Event: atm.Event{Kind: atm.EpochEvent, From: "a", Epoch: 2, At: stamp(900 * ms)}}, answer(901*ms, true),
			},
		},
		"not among those that were sampled": {
			events: []cluster.Event{grant("b", ms, 100*ms, 200*ms), grant("c", -80*ms, 20*ms, 120*ms), answer(201*ms, true)},
		},
	} {
		var r Recorder
		view := threeATMs()
		if c.change != nil {
			c.change(&view)
		}
		r.Record(began.Add(-time.Second), view, nil, Interest{})
		r.Record(began.Add(time.Second), view, c.events, Interest{})
		if got := r.Timeline().Find(AnswerName("a", stamp(0)), began).Explain(); !strings.Contains(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestASceneIsBoundedAndKeepsTheFollowedAccount(t *testing.T) {
	var r Recorder
	view, now := threeATMs(), began
	view.ATMs[0].Balances = []api.Balance{{ID: "1001"}, {ID: "1234"}}
	r.Record(now.Add(-time.Hour), view, nil, Interest{})
	var flood []cluster.Event
	for i := range time.Duration(500) {
		entry := cluster.Event{Node: "a", Event: atm.Event{Kind: atm.EntryEvent, From: "b", Stamp: stamp(i), Account: bank.AccountID(fmt.Sprint(1000 + int(i)))}}
		flood = append(flood, entry, grant("b", i, i, i))
	}
	r.Record(now.Add(SceneEvery), view, flood, Interest{Followed: "1234"})
	kept := r.Timeline()
	last := kept[len(kept)-1]
	if len(last.Messages) != MaxMessages(3) || !last.Thinned {
		t.Errorf("the scene has %d messages", len(last.Messages))
	}
	if !slices.ContainsFunc(last.Messages, func(m Message) bool { return m.Account == "1234" }) {
		t.Error("the followed account's entry was dropped")
	}

	r.Record(now.Add(-time.Minute), view, nil, Interest{}) // The clock was set back.
	if kept = r.Timeline(); !slices.IsSortedFunc(kept, func(a, b *Scene) int { return a.At.Compare(b.At) }) {
		t.Error("the scenes are out of order")
	}
}

func TestChangesAreMarked(t *testing.T) {
	var r Recorder
	view := threeATMs()
	r.Record(began, view, nil, Interest{})
	view.Settings.Mode, view.Faults.Partition, view.ATMs[1].Up = config.AvailabilityFirst, [][]string{{"c"}}, false
	r.Record(began.Add(time.Second), view, nil, Interest{})
	r.Record(began.Add(2*time.Second), view, nil, Interest{})
	marked := r.Timeline().LastChange(began.Add(time.Minute))
	if want := []string{"availability-first", "c cut off", "b down"}; !slices.Equal(marked.Changes, want) || r.Timeline().NextChange(began) != marked {
		t.Errorf("got %q, want %q", marked.Changes, want)
	}
}

func TestASilenceGoesOnThroughAChangeOfSettings(t *testing.T) {
	view := threeATMs()
	view.ATMs[0].Status.CAL.Peers = map[string]atm.PeerCAL{"b": {Latency: 300}, "c": {Latency: 20, Silent: true}}
	view.ATMs[0].Status.Recent.Peers = map[string]atm.PeerCAL{"b": {Latency: 300}, "c": {Latency: 10_000, Inconsistency: 9900, Silent: true}}
	if got := Capture(began, view, Interest{}).ATMs[0].Worst; got.Peer != "c" || got.Latency != 10_000 {
		t.Errorf("got %+v", got)
	}
}

func TestDigestsAreComparedAtACommonStamp(t *testing.T) {
	replica := func(up bool, first bank.Stamp, digests ...string) cluster.NodeView {
		node := cluster.NodeView{Name: fmt.Sprint(first, digests), Up: up}
		for i, digest := range digests {
			node.Status.Marks = append(node.Status.Marks, bank.Mark{Stamp: first + bank.Stamp(i), Digest: digest})
		}
		return node
	}
	for name, c := range map[string]struct {
		other  cluster.NodeView
		at     bank.Stamp
		differ bool
	}{
		"behind but the same":  {replica(true, 1, "a", "b"), 2, false},
		"different":            {replica(true, 1, "a", "x"), 2, true},
		"with no common stamp": {replica(true, 7, "g"), 0, false},
		"different but down":   {replica(false, 1, "x"), 3, false},
	} {
		if got, _ := booksOf([]cluster.NodeView{replica(true, 1, "a", "b", "c"), c.other}, Interest{}); got.Compared.Stamp != c.at || got.Differ != c.differ {
			t.Errorf("a replica that is %s: %+v", name, got)
		}
	}
}

func TestAMessageIsPlacedByTheSkewOfItsTime(t *testing.T) {
	ahead := fault.Spec{Nodes: []fault.Node{{Name: "fast", ClockSkewMS: 300}}}
	healed := Recorder{before: conditions{faults: ahead}, now: conditions{from: began, sure: began.Add(250 * ms)}}
	for _, c := range []struct {
		from            string
		stamp, at, want time.Duration
		known           bool
	}{
		{"fast", -200 * ms, -100 * ms, -500 * ms, true},
		{"fast", 100 * ms, 110 * ms, 0, false},
		{"fast", 400 * ms, 410 * ms, 400 * ms, true},
		{"other", 100 * ms, 110 * ms, 100 * ms, true},
	} {
		left, known := healed.unskewed(atm.Event{From: c.from, Stamp: stamp(c.stamp), At: stamp(c.at)})
		if known != c.known || known && left != stamp(c.want) {
			t.Errorf("%+v: sent at %v, known %v", c, Time(left).Sub(began), known)
		}
	}
}

func TestThePlayerPausesReplaysSlowlyAndCatchesUp(t *testing.T) {
	line := Timeline{{At: began}, {At: began.Add(10 * time.Second)}}
	now := line.End()
	var p Player
	want := func(after time.Duration, growing bool, at time.Duration, speed float64) {
		t.Helper()
		now = now.Add(after)
		if got := p.Advance(now, now, line, growing).Sub(began); got != at || p.Speed() != speed {
			t.Errorf("it is at %v with speed %v, want %v and %v", got, p.Speed(), at, speed)
		}
	}
	p.Seek(began.Add(-time.Hour))
	want(0, true, 0, 0)
	p.Replay(began.Add(time.Second), began.Add(1200*ms))
	want(0, true, time.Second, 0.05)
	want(time.Second, true, 1050*ms, 0.05)
	want(5*time.Second, true, 1200*ms, 0)
	p.Play(1)
	want(0, false, 1200*ms, 1)
	want(20*time.Second, false, 10*time.Second, 0)
	p.GoLive()
	want(0, true, now.Sub(began), 1)
}
