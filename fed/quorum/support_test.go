package quorum

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"calbank/fed/fault"
	"calbank/fed/simnet"
	"calbank/reactors"
)

const (
	ms          = time.Millisecond
	suspect     = time.Second
	mostMembers = 7
)

// world is a federation whose entries hold nothing but their stamps. A read returns the length of
// the journal.
type world struct {
	t        *testing.T
	net      *simnet.Network
	random   *rand.Rand
	founders []Member
	hosts    []*host
	quorum   bool
	released bool      // the founders began under a release, with quorum off
	journal  []posting // the longest that anyone has folded
	ops      []*op
}

type posting struct {
	origin int
	number uint64
	tag    reactors.Tag
}

type op struct {
	origin       int
	number       uint64 // 0 for a read
	stamp        reactors.Time
	began, ended time.Duration
	place        int // how many entries it comes after
	tag          reactors.Tag
}

type disk struct {
	self    Member
	streams map[int][]reactors.Time
	records map[string][]byte
	lease   reactors.Time
}

// host is one process. It stores all that it holds in each step.
type host struct {
	w     *world
	index int
	disk  *disk

	machine *Machine // nil while it is down
	clock   *reactors.Clock
	held    map[int][]reactors.Time
	folded  map[int]uint64
	journal []posting
	open    []*op
	crashIn int // it crashes at this many more commits or sends, if positive
	sent    int
	err     error

	commitTakes time.Duration // it takes no step meanwhile
	busyUntil   time.Duration
}

func name(index int) string { return fmt.Sprintf("m%d", index) }

func newWorld(t *testing.T, seed uint64, members int) *world {
	w := &world{t: t, net: simnet.New(seed, mostMembers), random: rand.New(rand.NewPCG(seed, 1)), quorum: true}
	for i := range mostMembers {
		w.hosts = append(w.hosts, &host{w: w, index: i})
		if i < members {
			w.founders = append(w.founders, Member{Origin: i, Name: name(i)})
		}
	}
	for i, h := range w.hosts[:members] {
		h.format(i)
		h.start()
	}
	return w
}

func (h *host) format(origin int) {
	h.disk = &disk{self: Member{Origin: origin, Name: name(h.index)}, streams: map[int][]reactors.Time{}, records: map[string][]byte{}}
}

func (h *host) startEmpty() {
	h.crash()
	h.format(1000 + h.w.random.IntN(MaxOrigin-1000))
	h.start()
}

func (h *host) start() {
	w := h.w
	h.clock = reactors.NewClock(w.net.Time(h.index))
	h.clock.Pass(h.disk.lease)
	h.held, h.folded, h.journal, h.open, h.crashIn = maps.Clone(h.disk.streams), map[int]uint64{}, nil, nil, 0
	send := w.net.Sender(h.index)
	m, err := New(Config{
		Self: h.disk.self, Founders: w.founders, Unreplicated: w.released, Saved: h.disk.records, Streams: h,
		Send: func(to string, packet []byte) {
			h.sent++
			h.risk()
			send(int(to[1]-'0'), packet)
		},
		Time: w.net.Time(h.index),
	})
	if err != nil {
		w.t.Fatal(err)
	}
	h.machine = m
	m.Configure(Settings{Quorum: w.quorum, SuspectAfter: suspect})
	w.net.Attach(h.index, h)
}

func (h *host) crash() {
	h.w.net.Crash(h.index)
	h.machine = nil
}

func (h *host) risk() {
	if h.crashIn--; h.crashIn == 0 {
		h.crash()
	}
}

func (h *host) Held(origin int) uint64   { return uint64(len(h.held[origin])) }
func (h *host) Stored(origin int) uint64 { return uint64(len(h.disk.streams[origin])) }
func (h *host) Folded(origin int) uint64 { return h.folded[origin] }

func (h *host) Stamp(origin int, number uint64) reactors.Time { return h.held[origin][number-1] }

func (h *host) Read(origin int, after uint64, limit int) (entries [][]byte, _ error) {
	for _, stamp := range h.disk.streams[origin][after:][:limit] {
		entries = append(entries, binary.AppendVarint(nil, int64(stamp)))
	}
	return entries, nil
}

func (h *host) Append(origin int, entry []byte) error {
	stamp, _ := binary.Varint(entry)
	h.held[origin] = append(h.held[origin], reactors.Time(stamp))
	return nil
}

func (h *host) Connected(peer int) { h.machine.Connected(name(peer)) }
func (h *host) Receive(peer int, packet []byte) {
	h.err = cmp.Or(h.err, h.machine.Receive(name(peer), packet))
}

func (h *host) Step() (time.Duration, error) {
	if left := h.busyUntil - h.w.net.Now(); left > 0 {
		return left, nil
	}
	m := h.machine
	h.busyUntil = h.w.net.Now() + h.commitTakes
	untilElection, err := m.Step()
	records, unsavedErr := m.Unsaved()
	if err := cmp.Or(h.err, err, unsavedErr); err != nil {
		return 0, err
	}
	for origin, stream := range h.held {
		if end, retired := m.End(origin); retired && origin != h.disk.self.Origin && uint64(len(stream)) > end {
			h.held[origin] = stream[:end]
		}
	}
	if records != nil {
		if h.risk(); h.machine == nil {
			return 0, nil
		}
		for _, r := range records {
			h.disk.records[r.Name] = r.Value
		}
		m.Saved()
	}
	h.disk.streams, h.disk.lease = maps.Clone(h.held), h.clock.Now()+1
	own := Progress{Promise: h.disk.lease - 1, Answered: h.disk.lease - 1}
	if len(h.open) > 0 {
		own.Waits, own.Answered = h.open[len(h.open)-1].stamp, h.open[0].stamp
	}
	idle, err := m.Flush(own)
	if h.machine == nil {
		return 0, nil
	}
	if m.Retired() {
		h.crash()
		return 0, nil
	}
	return min(idle, untilElection), errors.Join(err, h.fold())
}

func (h *host) fold() error {
	for {
		var span Span
		h.machine.Span(&span)
		before := len(h.journal)
		for origin := h.next(span); origin >= 0; origin = h.next(span) {
			if err := h.post(origin, span.Start); err != nil {
				return err
			}
		}
		if span.Open {
			h.read(span)
		}
		if span.Open || before == len(h.journal) {
			return nil
		}
	}
}

func (h *host) next(span Span) int {
	first, stamp := -1, span.Through
	for _, limit := range span.Limits {
		k := limit.Origin
		if n := h.folded[k]; n < min(limit.Entries, h.Held(k)) && (h.held[k][n] < stamp || h.held[k][n] == stamp && (first < 0 || k < first)) {
			first, stamp = k, h.held[k][n]
		}
	}
	return first
}

func (h *host) floor(start reactors.Time) reactors.Tag {
	floor := reactors.Tag{Time: start}
	if n := len(h.journal); n > 0 {
		floor = floor.Max(h.journal[n-1].tag)
	}
	return floor
}

func (h *host) post(origin int, start reactors.Time) error {
	w := h.w
	h.folded[origin]++
	p := posting{origin, h.folded[origin], h.floor(start).Next().Max(reactors.Tag{Time: h.Stamp(origin, h.folded[origin])})}
	if h.journal = append(h.journal, p); len(h.journal) > len(w.journal) {
		w.journal = append(w.journal, p)
	}
	if known := w.journal[len(h.journal)-1]; known != p {
		return fmt.Errorf("the journal forks at %d: %v here, %v elsewhere", len(h.journal), p, known)
	}
	h.open = slices.DeleteFunc(h.open, func(o *op) bool {
		if o.origin == origin && o.number == p.number {
			o.ended, o.place, o.tag = w.net.Now(), len(h.journal)-1, p.tag
		}
		return o.ended > 0
	})
	return nil
}

func (h *host) read(span Span) {
	m := h.machine
	h.open = slices.DeleteFunc(h.open, func(o *op) bool {
		if o.number == 0 && m.Active() && o.stamp <= span.Through && o.stamp < m.Echoed() {
			o.ended, o.place, o.tag = h.w.net.Now(), len(h.journal), h.floor(span.Start).Max(reactors.Tag{Time: o.stamp})
		}
		return o.ended > 0
	})
}

func (h *host) member() bool {
	return h.machine != nil && h.machine.Epoch().Has(h.disk.self.Origin)
}

// request makes a write or a read, and returns nil if the member would refuse it.
func (h *host) request(write bool) *op {
	if !h.member() || h.machine.Leaving() {
		return nil
	}
	o := &op{origin: h.disk.self.Origin, stamp: h.clock.Now(), began: h.w.net.Now()}
	if write {
		h.held[o.origin] = append(h.held[o.origin], o.stamp)
		o.number = h.Held(o.origin)
	}
	h.open, h.w.ops = append(h.open, o), append(h.w.ops, o)
	h.w.net.Wake(h.index)
	return o
}

func (w *world) run(d time.Duration) { w.until(d, nil) }

// until runs the world until done, and reports whether that came in time.
func (w *world) until(limit time.Duration, done func() bool) bool {
	w.t.Helper()
	if err := w.net.Run(w.net.Now()+limit, done); err != nil {
		w.t.Fatal(err)
	}
	return done != nil && done()
}

// serve makes a write and a read at each of some members, and returns the longest wait.
func (w *world) serve(at ...int) time.Duration {
	w.t.Helper()
	var ops []*op
	for _, i := range at {
		ops = append(ops, w.hosts[i].request(true), w.hosts[i].request(false))
	}
	began := w.net.Now()
	if slices.Contains(ops, nil) || !w.until(time.Minute, func() bool { return !slices.ContainsFunc(ops, func(o *op) bool { return o.ended == 0 }) }) {
		w.t.Fatalf("%v do not serve: %s", at, w.describe())
	}
	return w.net.Now() - began
}

func (w *world) describe() (text string) {
	for _, h := range w.hosts {
		if h.machine != nil {
			v := h.machine.View()
			text += fmt.Sprintf("\n%v: %+v %+v, %d open", h.disk.self, *h.machine.Epoch(), v, len(h.open))
		}
	}
	return text
}

func (w *world) setLinks(effect func(from, to int) fault.Effect) {
	for from := range w.hosts {
		for to := range w.hosts {
			if from != to {
				w.net.SetLink(from, to, effect(from, to))
			}
		}
	}
}

func (w *world) setLatency(d time.Duration) {
	w.setLinks(func(int, int) fault.Effect { return fault.Effect{Latency: d} })
}

func (w *world) configure(quorum bool) {
	w.quorum = quorum
	for _, h := range w.hosts {
		if h.machine != nil {
			h.machine.Configure(Settings{Quorum: quorum, SuspectAfter: suspect})
			w.net.Wake(h.index)
		}
	}
}

// latest returns the latest epoch that any running member knows.
func (w *world) latest() (e *Epoch) {
	for _, h := range w.hosts {
		if h.machine != nil && (e == nil || h.machine.Epoch().Number > e.Number) {
			e = h.machine.Epoch()
		}
	}
	return e
}

func (w *world) leader() int {
	return slices.IndexFunc(w.hosts, func(h *host) bool { return h.machine != nil && h.machine.group != nil && h.machine.group.leading })
}

// checkAnswers holds the answers to one order that respects real time and the tags.
func (w *world) checkAnswers() {
	w.t.Helper()
	done := slices.DeleteFunc(slices.Clone(w.ops), func(o *op) bool { return o.ended == 0 })
	rank := func(o *op) int { return 2*o.place + int(min(o.number, 1)) }
	for _, a := range done {
		for _, b := range done {
			if a.ended < b.began && rank(a) > rank(b) {
				w.t.Fatalf("%+v ended before %+v began, and comes after it", *a, *b)
			}
		}
		if a.number == 0 && a.place < len(w.journal) && !a.tag.Before(w.journal[a.place].tag) {
			w.t.Fatalf("the read %+v is not the fold at its tag", *a)
		}
	}
}
