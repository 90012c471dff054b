package cal_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"calbank/fed/cal"
	"calbank/reactors"
)

type (
	in      = *reactors.Input[int]
	out     = *reactors.Output[int]
	offsets = map[string]time.Duration
)

var (
	input  = reactors.NewInput[int]
	output = reactors.NewOutput[int]
)

func connect(from, to reactors.Port[int], options ...reactors.ConnectOption) {
	reactors.Connect(from, to, options...)
}

func nothing(*reactors.Context) {}

// user is the paper's UserInput.
func user(r *reactors.Reactor, port string) (update out, value in) {
	update, value = output(r, "update"), input(r, port)
	typed := reactors.NewPhysicalAction[int](r, "typed")
	r.On(r.Startup()).Sets(typed).Do(nothing)
	r.On(typed).Sets(update).Do(nothing)
	r.On(value).Do(nothing)
	return update, value
}

// replica takes updates on both inputs, and answers each local one.
func replica(r *reactors.Reactor, remotePort, localPort string) (remote, local in, response out) {
	remote, local, response = input(r, remotePort), input(r, localPort), output(r, "response")
	r.On(remote, local).Do(nothing)
	r.On(local).Sets(response).Do(nothing)
	return remote, local, response
}

// splitStore is the paper's minimal replicated data store, with its names.
func splitStore() *reactors.Program {
	p := reactors.NewProgram()
	p1, p5 := user(p.Reactor("f1"), "p5")
	p2, p6 := user(p.Reactor("f2"), "p6")
	p7, p9, p3 := replica(p.Reactor("f3"), "p7", "p9")
	p8, p10, p4 := replica(p.Reactor("f4"), "p8", "p10")
	connect(p1, p9)
	connect(p1, p8)
	connect(p2, p7)
	connect(p2, p10)
	connect(p3, p5)
	connect(p4, p6)
	return p
}

// unsplitStore has a user and a replica in each of two federates.
func unsplitStore(options ...reactors.ConnectOption) *reactors.Program {
	p := reactors.NewProgram()
	node := func(r *reactors.Reactor) (in, out) {
		updates, publish := input(r, "updates"), output(r, "publish")
		update, value := user(r.Reactor("user"), "value")
		remote, local, response := replica(r.Reactor("replica"), "remote", "local")
		connect(update, local)
		connect(update, publish)
		connect(updates, remote)
		connect(response, value)
		return updates, publish
	}
	toA, fromA := node(p.Reactor("a"))
	toB, fromB := node(p.Reactor("b"))
	connect(fromA, toB, options...)
	connect(fromB, toA, options...)
	return p
}

func everywhere(d time.Duration) func(from, to string) time.Duration {
	return func(_, _ string) time.Duration { return d }
}

func derive(t rapid.TB, p *reactors.Program, latency func(from, to string) time.Duration) (cal.Offsets, error) {
	t.Helper()
	if err := p.Check(); err != nil {
		t.Fatal(err)
	}
	return cal.Derive(p.Diagram(), latency)
}

func mustDerive(t rapid.TB, p *reactors.Program, latency func(from, to string) time.Duration) cal.Offsets {
	t.Helper()
	o, err := derive(t, p, latency)
	if err != nil {
		t.Fatal(err)
	}
	return o
}

func TestSplitStoreInGeneral(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		// le[i][j] is the paper's Lij + Eij, from fj to fi.
		le := cal.NewMatrix(5, 0)
		for _, ij := range [][2]int{{3, 1}, {3, 2}, {4, 1}, {4, 2}, {1, 3}, {2, 4}} {
			le[ij[0]][ij[1]] = time.Duration(rapid.IntRange(0, 100).Draw(t, fmt.Sprint(ij))) * ms
		}
		got := mustDerive(t, splitStore(), func(from, to string) time.Duration { return le[to[1]-'0'][from[1]-'0'] })
		sta3, sta4 := max(le[3][2], le[3][1]), max(le[4][1], le[4][2])
		p5, p6 := sta3+le[1][3], sta4+le[2][4]
		same(t, "offsets", got, cal.Offsets{
			STA:     offsets{"f1": 0, "f2": 0, "f3": sta3, "f4": sta4},
			STAA:    offsets{"f1.p5": p5, "f2.p6": p6, "f3.p7": 0, "f4.p8": 0, "f3.p9": 0, "f4.p10": 0},
			Spacing: offsets{"f1": p5, "f2": p6, "f3": 0, "f4": 0},
		})
	})
}

// Each user shares a host with its replica. Clock error can make the bound between hosts negative.
func TestSplitStoreSimplified(t *testing.T) {
	for _, c := range []struct{ l32, l41 time.Duration }{{30 * ms, 45 * ms}, {-5 * ms, 20 * ms}} {
		got := mustDerive(t, splitStore(), func(from, to string) time.Duration {
			return offsets{"f2 f3": c.l32, "f1 f4": c.l41}[from+" "+to]
		})
		l32, l41 := max(c.l32, 0), max(c.l41, 0)
		same(t, "offsets", got, cal.Offsets{
			STA:     offsets{"f1": 0, "f2": 0, "f3": l32, "f4": l41},
			STAA:    offsets{"f1.p5": l32, "f2.p6": l41, "f3.p7": 0, "f4.p8": 0, "f3.p9": 0, "f4.p10": 0},
			Spacing: offsets{"f1": l32, "f2": l41, "f3": 0, "f4": 0},
		})
	}
}

func TestUnsplitStoreHasNoFiniteOffsets(t *testing.T) {
	for excess, p := range map[time.Duration]*reactors.Program{
		60 * ms: unsplitStore(),
		2 * ms:  unsplitStore(reactors.After(29 * ms)),
	} {
		_, err := derive(t, p, everywhere(30*ms))
		cycle, ok := errors.AsType[*cal.CycleError](err)
		if !ok {
			t.Fatalf("got error %v, want a cycle", err)
		}
		same(t, "federates", cycle.Federates, []string{"a", "b"})
		same(t, "excess", cycle.Excess, excess)
		for _, want := range []string{"no finite offsets", "a → b → a", "a.publish → b.updates → the STA of b"} {
			if !strings.Contains(err.Error(), want) {
				t.Errorf("%q lacks %q", err, want)
			}
		}
	}
}

func TestDelayOrPhysicalConnectionsFreeTheUnsplitStore(t *testing.T) {
	for _, option := range []reactors.ConnectOption{reactors.After(30 * ms), reactors.Physical()} {
		same(t, "offsets", mustDerive(t, unsplitStore(option), everywhere(30*ms)), cal.Offsets{
			STA:     offsets{"a": 0, "b": 0},
			STAA:    offsets{"a.updates": 0, "b.updates": 0},
			Spacing: offsets{"a": 0, "b": 0},
		})
	}
}

func TestLatencyAddsUpAlongAPipeline(t *testing.T) {
	p := reactors.NewProgram()
	update, _ := user(p.Reactor("source"), "unused")
	_, request, response := replica(p.Reactor("relay"), "unused", "in")
	_, value := user(p.Reactor("sink"), "in")
	connect(update, request)
	connect(response, value, reactors.After(4*ms))
	same(t, "STA", mustDerive(t, p, everywhere(10*ms)).STA, offsets{"source": 0, "relay": 10 * ms, "sink": 16 * ms})

	if _, err := derive(t, p, everywhere(cal.Inf)); err == nil || !strings.Contains(err.Error(), "has no bound") {
		t.Errorf("unbounded latency gave the error %v", err)
	}
}

// An input is a mere reply only if nothing but the asker's own message, at that very tag, can cause it.
func TestWhatCountsAsAReply(t *testing.T) {
	for name, c := range map[string]struct {
		serve   func(r *reactors.Reactor, request in, response out)
		options []reactors.ConnectOption
		reply   bool
	}{
		"a direct answer": {reply: true, serve: func(r *reactors.Reactor, request in, response out) {
			r.On(request).Sets(response).Do(nothing)
		}},
		"a timer only influences the answer": {reply: true, serve: func(r *reactors.Reactor, request in, response out) {
			tick := r.Timer("tick", 0, ms)
			r.On(tick).Do(nothing)
			r.On(request).Reads(tick).Sets(response).Do(nothing)
		}},
		"a timer can cause the answer": {serve: func(r *reactors.Reactor, request in, response out) {
			r.On(request, r.Timer("tick", 0, ms)).Sets(response).Do(nothing)
		}},
		"an answer by way of an action": {serve: func(r *reactors.Reactor, request in, response out) {
			later := reactors.NewLogicalAction[int](r, "later")
			r.On(later).Sets(response).Do(nothing)
			r.On(request).Sets(later).Do(nothing)
		}},
		"an answer a microstep later": {options: []reactors.ConnectOption{reactors.After(0)},
			serve: func(r *reactors.Reactor, request in, response out) { r.On(request).Sets(response).Do(nothing) }},
	} {
		t.Run(name, func(t *testing.T) {
			p := reactors.NewProgram()
			update, value := user(p.Reactor("client"), "in")
			server := p.Reactor("server")
			request, response := input(server, "in"), output(server, "out")
			c.serve(server, request, response)
			connect(update, request)
			connect(response, value, c.options...)
			got, err := derive(t, p, everywhere(10*ms))
			same(t, "offsets exist", err == nil, c.reply)
			if c.reply {
				same(t, "STAA", got.STAA, offsets{"client.in": 20 * ms, "server.in": 0})
			}
		})
	}
}

// A reaction that comes after the one that takes a reply sends late, even if a timer triggers it.
func TestReactionOrderPassesAWaitOn(t *testing.T) {
	p := reactors.NewProgram()
	client := p.Reactor("client")
	update, value := user(client, "in")
	report := output(client, "report")
	client.On(client.Timer("tick", 0, time.Second)).Sets(report).Do(nothing)
	_, request, response := replica(p.Reactor("server"), "unused", "in")
	_, log := user(p.Reactor("log"), "in")
	connect(update, request)
	connect(response, value)
	connect(report, log)
	same(t, "STA", mustDerive(t, p, everywhere(10*ms)).STA, offsets{"client": 0, "server": 10 * ms, "log": 30 * ms})
}

func TestCheckSpacing(t *testing.T) {
	o := mustDerive(t, splitStore(), everywhere(10*ms))
	same(t, "just far enough", o.CheckSpacing("f1", []time.Duration{0, 20 * ms, 40 * ms}), nil)
	same(t, "no need of any", o.CheckSpacing("f3", []time.Duration{0, 0}), nil)
	same(t, "too close", fmt.Sprint(o.CheckSpacing("f1", []time.Duration{0, 20 * ms, 39 * ms})),
		"f1 has tags at 20ms and 39ms, but its offsets hold only for tags at least 20ms apart")
}
