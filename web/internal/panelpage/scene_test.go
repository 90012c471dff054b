package panelpage

import (
	"bytes"
	"fmt"
	"io"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/panel/cluster"
	"calbank/internal/panel/network"
	"calbank/web/internal/panelpage/figure"
	"calbank/web/internal/theme"
)

var epoch = time.Unix(1_800_000_000, 0)

func stamp(offset time.Duration) bank.Stamp { return bank.Stamp(epoch.Add(offset).UnixNano()) }

// busyScene is a bank after a minute of heavy traffic, with its last ATM cut off.
func busyScene(atms int, name string) *scene {
	view := cluster.View{RTIs: []cluster.NodeView{{Name: "rti", Up: true}}, Settings: config.DefaultSettings()}
	for i := range atms {
		cal := atm.CAL{Unavailability: 50, Predicted: 52, Requests: 1, Peers: map[string]atm.PeerCAL{fmt.Sprint(name, (i+1)%atms): {Latency: 52}}}
		view.ATMs = append(view.ATMs, cluster.NodeView{
			Name: fmt.Sprint(name, i), URL: "http://127.0.0.1:1", Up: true,
			Status: atm.Status{CAL: cal, Recent: cal}, Balances: []api.Balance{{ID: "1001", Settled: 100_00}},
		})
	}
	view.Faults.Partition = [][]string{{view.ATMs[atms-1].Name}}
	s := &scene{View: view, faults: network.Read(view.Faults, view.Names()), viewer: &viewer{request: httptest.NewRequest("GET", "/", nil)}}
	for elapsed := time.Duration(0); elapsed < time.Minute; elapsed += frameEvery {
		var events []cluster.Event
		for i := range 200 {
			at := elapsed + time.Duration(i)*time.Millisecond
			events = append(events, cluster.Event{Node: view.ATMs[i%atms].Name, Event: atm.Event{
				Kind: []atm.EventKind{atm.EntryEvent, atm.PromiseEvent, atm.AnswerEvent, atm.TardyEvent, atm.GrantEvent}[i%5],
				From: view.ATMs[i/7%atms].Name, Stamp: stamp(at - 50*time.Millisecond), At: stamp(at),
			}})
		}
		s.now = epoch.Add(elapsed + frameEvery)
		s.past.addMessages(s.now, events, change{})
		s.past.addSamples(s.now, view, s.faults)
		s.past.addOutages(s.now, view, s.faults)
		s.past.at = s.now
	}
	return s
}

func TestThePageIsSoundAndBoundedAtEverySize(t *testing.T) {
	const mostBytes = 160 << 10
	ids := regexp.MustCompile(` id="([^"]+)"`)
	for _, atms := range []int{1, 2, 3, 4, 5, 9, 16} {
		s := busyScene(atms, `<b>"`)
		s.viewer.lens.span = 20 * time.Second
		var page bytes.Buffer
		if err := document(s).Render(t.Context(), &page); err != nil {
			t.Fatal(err)
		}
		for _, flaw := range []string{"NaN", "Inf ", `Inf"`, "<b>", " style=", "%!"} {
			if strings.Contains(page.String(), flaw) {
				t.Errorf("%d ATMs: the page contains %q", atms, flaw)
			}
		}
		if page.Len() > mostBytes || len(s.past.messages) > maxMessages {
			t.Errorf("%d ATMs: %d bytes from %d messages", atms, page.Len(), len(s.past.messages))
		}
		seen := map[string]int{}
		for _, match := range ids.FindAllStringSubmatch(page.String(), -1) {
			if seen[match[1]]++; seen[match[1]] > 1 {
				t.Errorf("%d ATMs: the id %s is used twice", atms, match[1])
			}
		}
		// A pushed region lands only if the page has an element with its id.
		for _, r := range regions {
			var part strings.Builder
			if err := r.draw(s).Render(t.Context(), &part); err != nil || seen[ids.FindStringSubmatch(part.String())[1]] != 1 {
				t.Errorf("%d ATMs: the region %s has no place in the page (%v)", atms, r.name, err)
			}
		}
	}
}

func BenchmarkFrame(b *testing.B) {
	for _, atms := range []int{3, 16} {
		b.Run(fmt.Sprint(atms, "-atms"), func(b *testing.B) {
			s := busyScene(atms, "atm-")
			s.viewer.lens.span = 5 * time.Second
			for b.Loop() {
				for _, r := range regions {
					if err := r.draw(s).Render(b.Context(), io.Discard); err != nil {
						b.Fatal(err)
					}
				}
			}
		})
	}
}

func TestAuditComparesDigestsAtACommonStamp(t *testing.T) {
	replica := func(up bool, first bank.Stamp, digests ...string) cluster.NodeView {
		node := cluster.NodeView{Name: fmt.Sprint(first, digests), Up: up}
		for i, digest := range digests {
			node.Status.Marks = append(node.Status.Marks, bank.Mark{Stamp: first + bank.Stamp(i), Digest: digest})
		}
		return node
	}
	for name, c := range map[string]struct {
		other cluster.NodeView
		want  theme.State
	}{
		"behind but the same":  {replica(true, 1, "a", "b"), theme.Final},
		"different":            {replica(true, 1, "a", "x"), theme.Bad},
		"with no common stamp": {replica(true, 7, "g"), theme.Stale},
		"different but down":   {replica(false, 1, "x"), theme.Final},
	} {
		if got := auditOf([]cluster.NodeView{replica(true, 1, "a", "b", "c"), c.other}); got.tone != c.want {
			t.Errorf("a replica that is %s: %+v, want %s", name, got, c.want)
		}
	}
}

func TestAMessageIsPlacedByTheSkewOfItsTime(t *testing.T) {
	const ms = time.Millisecond
	ahead := fault.Spec{Nodes: []fault.Node{{Name: "fast", ClockSkewMS: 300}}}
	healed := change{before: ahead, from: epoch, to: epoch.Add(250 * ms)}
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
		sent, known := healed.sentAt(atm.Event{From: c.from, Stamp: stamp(c.stamp), At: stamp(c.at)})
		if known != c.known || known && sent.Sub(epoch) != c.want {
			t.Errorf("%+v: sent at %v, known %v", c, sent.Sub(epoch), known)
		}
	}
}

func TestTheLensHoldsARequestAndThenMovesOn(t *testing.T) {
	answer := figure.Message{Event: atm.Event{Kind: atm.AnswerEvent}, Sent: epoch, Received: epoch.Add(80 * time.Millisecond)}
	var l lens
	for _, step := range []struct {
		after     time.Duration
		following bool
	}{{time.Second, true}, {10 * time.Second, true}, {longestHold + time.Second, false}} {
		l.aim(past{at: epoch.Add(step.after), messages: []figure.Message{answer}})
		if framed := l.window.from.Before(answer.Sent) && l.window.to.After(answer.Received); framed != step.following {
			t.Errorf("after %v the window is %+v", step.after, l.window)
		}
	}
}
