package durable_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"calbank/fed/durable"
	"calbank/fed/fault"
	"calbank/fed/quorum"
	"calbank/fed/simnet"
	"calbank/reactors"
)

var authors = []string{"joe", "sally", "observer"}

// post is an entry of a stream, whose text begins with its stamp.
type post string

func (p post) stamp() (t reactors.Time) {
	_, _ = fmt.Sscan(string(p), &t)
	return t
}

// board is one member of a bulletin board that shows the same posts, in the same order, to all. Its memory
// stands in for a disk.
type board struct {
	net   *simnet.Network
	self  int
	node  *durable.Node
	write *reactors.PhysicalAction[string]

	streams           [3][]post
	delivered, folded [3]uint64
	shown             []string
	err               error
}

func (b *board) Stored(origin int) uint64                 { return uint64(len(b.streams[origin])) }
func (b *board) Folded(origin int) uint64                 { return b.folded[origin] }
func (b *board) Stamp(origin int, n uint64) reactors.Time { return b.streams[origin][n-1].stamp() }

func (b *board) Read(origin int, after uint64, limit int) (entries [][]byte, _ error) {
	for _, p := range b.streams[origin][after:][:limit] {
		entries = append(entries, []byte(p))
	}
	return entries, nil
}

func (b *board) Append(origin int, _ uint64, entry []byte) (reactors.Time, error) {
	b.streams[origin] = append(b.streams[origin], post(entry))
	return post(entry).stamp(), nil
}

func (b *board) Truncate(origin int, end uint64) error {
	b.streams[origin] = b.streams[origin][:end]
	return nil
}

// program has a source for each author, and this member's sink.
func (b *board) program() durable.Program {
	p := durable.Program{Program: reactors.NewProgram(), Source: authors[b.self], Sink: "board", Streams: map[string]int{}}
	sink := p.Reactor(p.Sink)
	for origin, name := range authors {
		source := p.Reactor(name)
		write, out := reactors.NewPhysicalAction[string](source, "write"), reactors.NewOutput[string](source, "out")
		source.On(write).Sets(out).Do(func(c *reactors.Context) {
			text, _ := write.Get(c)
			entry := fmt.Sprintf("%d %s", int64(c.Tag().Time), text)
			b.streams[origin] = append(b.streams[origin], post(entry))
			out.Set(c, entry)
		})
		if origin == b.self {
			b.write = write
		}
		in := reactors.NewInput[string](sink, name)
		count := func(*reactors.Context) { b.delivered[origin]++ }
		sink.On(in).Tardy(func(c *reactors.Context, _ reactors.Tag) { count(c) }).Do(count)
		reactors.Connect(out, in)
		p.Streams[in.Path()] = origin
	}
	p.Frontier = sink.Signal("frontier")
	sink.On(p.Frontier).Do(func(*reactors.Context) {
		for b.showNext(b.node.Span()) {
		}
	})
	return p
}

// showNext folds the earliest post that a span allows, and reports whether there was one.
func (b *board) showNext(span quorum.Span) bool {
	next := func(origin int) post { return b.streams[origin][b.folded[origin]] }
	due := slices.DeleteFunc([]int{0, 1, 2}, func(origin int) bool {
		return b.folded[origin] >= min(span.Limits.Of(origin), b.delivered[origin]) || next(origin).stamp() > span.Through
	})
	if len(due) == 0 {
		return false
	}
	first := slices.MinFunc(due, func(i, j int) int { return cmp.Compare(next(i).stamp(), next(j).stamp()) })
	_, text, _ := strings.Cut(string(next(first)), " ")
	b.shown = append(b.shown, text)
	b.folded[first]++
	return true
}

func (b *board) Connected(peer int) { b.node.Quorum().Connected(authors[peer]) }

func (b *board) Receive(peer int, packet []byte) {
	b.err = cmp.Or(b.err, b.node.Receive(authors[peer], packet))
}

func (b *board) Step() (time.Duration, error) {
	published := b.node.RunSource()
	untilDecision, decided := b.node.Decide()
	b.node.Quorum().Saved() // A member that can restart would commit Unsaved first, with the new entries.
	untilStatus, flushed := b.node.Flush(quorum.Progress{Promise: b.node.Promise(reactors.Forever.Time)})
	untilTag, ran := b.node.RunSink()
	return min(untilDecision, untilStatus, untilTag), cmp.Or(b.err, published, decided, flushed, ran)
}

func newBoard(net *simnet.Network, self int) *board {
	b := &board{net: net, self: self}
	founders := []quorum.Member{{Origin: 0, Name: authors[0]}, {Origin: 1, Name: authors[1]}, {Origin: 2, Name: authors[2]}}
	node, err := durable.NewNode(durable.Config{
		Config: quorum.Config{
			Self: founders[self], Founders: founders, Time: net.Time(self),
			Send: func(name string, packet []byte) { net.Sender(self)(slices.Index(authors, name), packet) },
		},
		Store: b, Observe: func(durable.Arrival) {}, Entered: func(*quorum.Epoch) {},
	})
	check(err)
	b.node = node
	check(node.Run(b.program()))
	net.Attach(self, b)
	return b
}

func (b *board) post(text string) {
	_, err := b.write.Schedule(text)
	check(err)
	b.net.Wake(b.self)
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func Example() {
	net := simnet.New(1, len(authors))
	boards := []*board{newBoard(net, 0), newBoard(net, 1), newBoard(net, 2)}
	run := func(what string, quorum, cutOff bool) {
		for i, b := range boards {
			b.node.Configure(durable.Settings{Quorum: quorum, SuspectAfter: time.Second, STA: durable.Infinite})
			net.SetLink(2, i, fault.Effect{Cut: cutOff})
			net.SetLink(i, 2, fault.Effect{Cut: cutOff})
		}
		check(net.Run(net.Now()+3*time.Second, nil))
		fmt.Println(what, boards[0].shown, boards[1].shown, boards[2].shown)
	}
	boards[1].post("missing")
	run("linked:", false, false)
	run("cut:", false, true)
	boards[2].post("where?")
	boards[1].post("found")
	run("all wait:", false, true)
	run("a majority goes on:", true, true)
	run("healed:", true, false)

	// Output:
	// linked: [missing] [missing] [missing]
	// cut: [missing] [missing] [missing]
	// all wait: [missing] [missing] [missing]
	// a majority goes on: [missing found] [missing found] [missing]
	// healed: [missing found where?] [missing found where?] [missing found where?]
}
