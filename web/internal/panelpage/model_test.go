package panelpage

import (
	"bytes"
	"fmt"
	"io"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/internal/api"
	"calbank/internal/panel"
	"calbank/internal/panel/cluster"
	"calbank/internal/panel/scenario"
	"calbank/internal/panel/timeline"
	"calbank/internal/panel/verb"
	"calbank/web/internal/page"
	"calbank/web/internal/theme"
)

var began = time.Unix(1_700_000_000, 0)

func stamp(offset time.Duration) bank.Stamp { return bank.Stamp(began.Add(offset).UnixNano()) }

func calmView(atms int, name string) cluster.View {
	view := cluster.View{RTIs: []cluster.NodeView{{Name: "rti", Up: true}}, Settings: config.DefaultSettings()}
	for i := range atms {
		cal := atm.CAL{Unavailability: 50, Predicted: 52, Requests: 1, Peers: map[string]atm.PeerCAL{fmt.Sprint(name, (i+1)%atms): {Latency: 52}}}
		view.ATMs = append(view.ATMs, cluster.NodeView{
			Name: fmt.Sprint(name, i), Up: true, Balances: []api.Balance{{ID: "1001", Settled: 100_00, Provisional: 100_00}},
			Status: atm.Status{CAL: cal, Recent: cal, Marks: []bank.Mark{{Stamp: 1}}},
		})
	}
	return view
}

// replayOf serves a recording of so many scenes, each of the view and events that next returns.
func replayOf(scenes int, next func(elapsed time.Duration) (cluster.View, []cluster.Event)) *server {
	var recorder timeline.Recorder
	for i := range scenes {
		elapsed := time.Duration(i) * timeline.SceneEvery
		view, events := next(elapsed)
		recorder.Record(began.Add(elapsed+timeline.SceneEvery), view, events, timeline.Interest{})
	}
	return &server{page.Panel{Replay: panel.Recording{Timeline: recorder.Timeline(), Saved: true}}}
}

// busyReplay is a bank under heavy traffic, with its last ATM cut off.
func busyReplay(atms int, name string) *server {
	view := calmView(atms, name)
	view.Faults.Partition = [][]string{{view.ATMs[atms-1].Name}}
	return replayOf(130, func(elapsed time.Duration) (_ cluster.View, events []cluster.Event) {
		for i := range 100 {
			at := elapsed + time.Duration(i)*2*time.Millisecond
			events = append(events, cluster.Event{Node: view.ATMs[i%atms].Name, Via: stamp(at - 20*time.Millisecond), Event: atm.Event{
				Kind: []atm.EventKind{atm.EntryEvent, atm.PromiseEvent, atm.AnswerEvent, atm.TardyEvent, atm.GrantEvent}[i%5],
				From: view.ATMs[i/7%atms].Name, Stamp: stamp(at - 50*time.Millisecond), At: stamp(at), Operation: name,
			}})
		}
		return view, events
	})
}

func viewerAtTheEnd(p *server, in view) *viewer {
	v := newViewer(httptest.NewRequest("GET", "/", nil))
	v.view = in
	v.player.Seek(p.Replay.Timeline.End())
	return v
}

func TestThePageIsSoundAndBoundedAtEverySize(t *testing.T) {
	const mostBytes = 200 << 10
	ids := regexp.MustCompile(` id="([^"]+)"`)
	for _, atms := range []int{1, 2, 3, 5, 9, 16} {
		p := busyReplay(atms, `<b>"`)
		v := viewerAtTheEnd(p, messagesView)
		v.window.span = either(atms == 3, 0, 20*time.Second)
		m := p.observe(v)
		var page bytes.Buffer
		if err := document(m).Render(t.Context(), &page); err != nil {
			t.Fatal(err)
		}
		for _, flaw := range []string{"NaN", "Inf ", `Inf"`, "<b>", " style=", "%!"} {
			if strings.Contains(page.String(), flaw) {
				t.Errorf("%d ATMs: the page contains %q", atms, flaw)
			}
		}
		if page.Len() > mostBytes {
			t.Errorf("%d ATMs: %d bytes", atms, page.Len())
		}
		seen := map[string]int{}
		for _, match := range ids.FindAllStringSubmatch(page.String(), -1) {
			if seen[match[1]]++; seen[match[1]] > 1 {
				t.Errorf("%d ATMs: the id %s is used twice", atms, match[1])
			}
		}
		// A pushed region lands only if the page has an element with its id, and so does a term's meaning.
		for _, r := range regions {
			var part strings.Builder
			if err := r.draw(m).Render(t.Context(), &part); err != nil || seen[ids.FindStringSubmatch(part.String())[1]] != 1 {
				t.Errorf("%d ATMs: the region %s has no place in the page (%v)", atms, r.name, err)
			}
		}
		for _, match := range regexp.MustCompile(`data-term="([^"]+)"`).FindAllStringSubmatch(page.String(), -1) {
			if seen["term-"+match[1]] != 1 {
				t.Errorf("the glossary lacks %s", match[1])
			}
		}
	}
}

func BenchmarkScene(b *testing.B) {
	for _, atms := range []int{3, 16} {
		b.Run(fmt.Sprint(atms, "-atms"), func(b *testing.B) {
			p := busyReplay(atms, "atm-")
			v := viewerAtTheEnd(p, messagesView)
			v.window.span = 5 * time.Second
			for b.Loop() {
				m := p.observe(v)
				for _, r := range regions {
					if r.views == nil || slices.Contains(r.views, v.view) {
						_ = r.draw(m).Render(b.Context(), io.Discard)
					}
				}
			}
		})
	}
}

func TestTheBooksAreGreenOnlyWhileNoATMIsBehind(t *testing.T) {
	for _, c := range []struct {
		lag      config.Millis
		believed bank.Cents
		tone     theme.State
		cell     string
	}{
		{20, 60_00, theme.Final, "in step"}, // It was read a moment after the others.
		{900, 100_00, theme.Stale, "$100.00"},
		{900, 60_00, theme.Provisional, "$60.00"},
	} {
		view := calmView(3, "atm-")
		view.ATMs[2].Status.Lag, view.ATMs[2].Balances[0].Provisional = c.lag, c.believed
		p := replayOf(1, func(time.Duration) (cluster.View, []cluster.Event) { return view, nil })
		m := p.observe(viewerAtTheEnd(p, booksView))
		var row strings.Builder
		_ = accountRow(m, m.scene.Books.Accounts[0], false).Render(t.Context(), &row)
		if got, _ := m.agreement(); got.tone != c.tone || !strings.Contains(row.String(), c.cell) || c.lag < 500 && strings.Contains(row.String(), "$60") {
			t.Errorf("%+v: the badge is %+v, and the row %s", c, got, &row)
		}
	}
}

func TestAnOldOutageDoesNotSetTheChartsScale(t *testing.T) {
	p := replayOf(60, func(elapsed time.Duration) (cluster.View, []cluster.Event) {
		view := calmView(2, "atm-")
		if elapsed < 5*time.Second {
			view.Faults.Partition = [][]string{{"atm-1"}}
			view.ATMs[0].Status.Recent = atm.CAL{Predicted: 40_000, Peers: map[string]atm.PeerCAL{"atm-1": {Latency: 40_000, Silent: true}}}
		}
		return view, nil
	})
	var chart strings.Builder
	_ = p.observe(viewerAtTheEnd(p, messagesView)).chart().Draw().Render(t.Context(), &chart)
	if !strings.Contains(chart.String(), ">60 ms<") || !strings.Contains(chart.String(), "off the scale: 40.0 s") {
		t.Errorf("52 ms is drawn as %s", &chart)
	}
}

func TestOnlyATabThatSawARunFreezesOnItsEvidence(t *testing.T) {
	p := busyReplay(2, "atm-")
	r := p.Replay
	r.Scenarios = scenario.Syllabus{{ID: "race"}, {ID: "twice"}}
	r.Saved, r.Runs = false, []scenario.Run{{Scenario: "twice", Began: began}}
	watcher, newcomer := viewerAtTheEnd(p, scenariosView), newViewer(nil)
	newcomer.view = scenariosView
	watcher.keepUp(r)

	evidence := began.Add(3 * time.Second)
	r.Runs[0].Ended, r.Runs[0].Conclusion, r.Runs[0].Evidence.At = began.Add(5*time.Second), &scenario.Conclusion{}, evidence
	watcher.keepUp(r)
	newcomer.keepUp(r)
	if s, run := watcher.subject(r); s.ID != "twice" || run.Conclusion == nil || !watcher.moment(r).Equal(evidence) {
		t.Errorf("the watcher has %s at %v", s.ID, watcher.moment(r))
	}
	if s, run := newcomer.subject(r); s.ID != "race" || run.Conclusion != nil || !newcomer.player.Live() {
		t.Errorf("the newcomer has %s, with the conclusion %v", s.ID, run.Conclusion)
	}
}

func TestADestroyedDiskIsNotCalledSafe(t *testing.T) {
	for _, destroyed := range []bool{false, true} {
		p := busyReplay(2, "atm-")
		m := p.observe(viewerAtTheEnd(p, machinesView))
		down := cluster.NodeView{Name: "atm-0"}
		if !destroyed {
			down.Status.Settings = config.DefaultSettings()
		}
		m.present = cluster.View{ATMs: []cluster.NodeView{down}, Supervised: true}
		var html strings.Builder
		_ = machines(m).Render(t.Context(), &html)
		if strings.Contains(html.String(), "safe on its disk") == destroyed || !strings.Contains(html.String(), "Start it") {
			t.Errorf("destroyed: %v, and the page has %s", destroyed, &html)
		}
	}
}

func TestTheReadingCountsThoseLeftOut(t *testing.T) {
	node := timeline.Node{Up: true, Worst: timeline.Reading{Peer: "a", RoundTrip: 10, Predicted: 10}}
	for leftOut, want := range map[string]string{
		"d":   "d is left out, so its latency does not count.",
		"d e": "d and e are left out, so their latency does not count.",
	} {
		m := model{scene: &timeline.Scene{Epoch: timeline.Epoch{LeftOut: strings.Fields(leftOut)}}}
		if got := m.reading(node); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestAToleranceOnOneLinkPutsTheStandInLimitToUse(t *testing.T) {
	for tolerance, idle := range map[config.Millis]bool{0: true, 100: false} {
		m := model{scene: &timeline.Scene{Settings: config.Settings{
			Mode: config.ConsistencyFirst, Tolerances: config.TolerancesOf(config.LinkTolerance{From: "a", To: "b", Tolerance: tolerance}),
		}}}
		sliders := m.rarerSliders()
		if s := sliders[slices.IndexFunc(sliders, func(s slider) bool { return s.command.Do == verb.StandIn })]; s.idle != idle {
			t.Errorf("with %v ms on a link, idle is %v", tolerance, s.idle)
		}
	}
}
