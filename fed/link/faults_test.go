package link

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"calbank/fed/fault"
)

func latency(latencyMS, jitterMS float64) fault.Spec {
	return fault.Spec{Links: []fault.Link{{From: fault.Any, To: fault.Any, LatencyMS: latencyMS, JitterMS: jitterMS}}}
}

var (
	partition = fault.Spec{Partition: [][]string{{"a"}}}
	cutAToB   = fault.Spec{Links: []fault.Link{{From: "a", To: "b", Cut: true}}}
)

// One at a time, these packets would take far longer than the test waits.
func TestLatencyAndJitterKeepOrderAndThroughput(t *testing.T) {
	nodes := startAll(t, configs(t, 2))
	setFaults(nodes, latency(100, 50))
	want, began := []string{"connected", "first"}, time.Now()
	for i := range 5000 {
		want = append(want, strconv.Itoa(i))
		nodes[0].Send(1, []byte(strconv.Itoa(i)))
	}
	nodes[1].awaitPacket(t, 0, "0")
	if took := time.Since(began); took < 100*time.Millisecond {
		t.Errorf("the first packet came after %v", took)
	}
	nodes[1].awaitPacket(t, 0, "4999")
	if !slices.Equal(nodes[1].from(0), want) {
		t.Error("packets were lost or reordered")
	}
}

// The latency is far beyond the test's patience, so only lowering it can deliver the packet.
func TestLinkComesUpAndStaysUpUnderAnyLatency(t *testing.T) {
	t.Parallel()
	all := configs(t, 2)
	slow := func(m *Mesh) { m.faults.Set(latency(1e6, 0)) }
	nodes := []*node{start(t, all[0], slow), start(t, all[1], slow)}
	b := nodes[1]
	b.awaitPacket(t, 0, "connected")
	await(t, "a link without packets would have been given up", func() bool { return b.now() > downAfter+suspectAfter })
	if b.count(0, "first") > 0 || !b.Up(0) {
		t.Fatalf("up: %v, events: %q; want up, with nothing delivered", b.Up(0), b.from(0))
	}
	setFaults(nodes, fault.Spec{})
	b.awaitPacket(t, 0, "first")
}

func TestOneWayCutLosesOnlyThatWay(t *testing.T) {
	for name, knowing := range map[string][]int{"both ends know": {0, 1}, "the sender knows": {0}, "the receiver knows": {1}} {
		t.Run(name, func(t *testing.T) {
			nodes := startAll(t, configs(t, 2))
			a, b := nodes[0], nodes[1]
			for _, i := range knowing {
				nodes[i].faults.Set(cutAToB)
			}
			a.Send(1, []byte("lost"))
			await(t, "the cut swallows the packet", func() bool {
				return a.peer(1).current.Load().lostOut.Load() || b.peer(0).current.Load().lostIn.Load()
			})
			b.Send(0, []byte("open"))
			a.awaitPacket(t, 1, "open")

			setFaults(nodes, fault.Spec{})
			a.reaches(t, b, "healed")
			want := []string{"connected", "first", "connected", "first", "healed"}
			if got := b.from(0); !slices.Equal(slices.Compact(got), want) {
				t.Errorf("b saw %q, want %q: loss comes only with a new connection", b.from(0), want)
			}
		})
	}
}

func TestCutSwallowsPacketsOnTheirWay(t *testing.T) {
	nodes := startAll(t, configs(t, 2))
	a, b := nodes[0], nodes[1]
	setFaults(nodes, latency(1e6, 0))
	a.Send(1, []byte("on its way"))
	setFaults(nodes, partition)
	await(t, "the cut swallows the packet", b.peer(0).current.Load().lostIn.Load)
	setFaults(nodes, fault.Spec{})
	a.reaches(t, b, "healed")
	if b.count(0, "on its way") > 0 {
		t.Error("the packet crossed the cut")
	}
}

func TestPartitionIsSilentAndStopsNewConnections(t *testing.T) {
	t.Parallel()
	all := configs(t, 2)
	nodes := startAll(t, all)
	a := nodes[0]
	setFaults(nodes, partition)
	await(t, "a finds b silent", func() bool { return a.logged(errSilent.Error()) == 1 })

	nodes[1].Close()
	all[1].Listener = listen(t)
	b := start(t, all[1]) // it knows nothing of the partition, and dials
	await(t, "b has dialed several times", func() bool { return b.now() > maxRedial })
	if b.Up(0) || a.count(1, "connected") > 1 {
		t.Fatal("a connection crossed the partition")
	}
	a.faults.Set(fault.Spec{})
	a.reaches(t, b, "healed")
}

func TestPartitionCanBecomeAOneWayCut(t *testing.T) {
	nodes := startAll(t, configs(t, 2))
	setFaults(nodes, partition)
	nodes[1].Send(0, []byte("lost"))
	setFaults(nodes, cutAToB)
	nodes[1].reaches(t, nodes[0], "this way is open")
}

// However the faults change, each connection delivers a gapless prefix of what was sent on it.
func TestFlappingFaultsLeaveNoGapWithinAConnection(t *testing.T) {
	nodes := startAll(t, configs(t, 2))
	specs := []fault.Spec{partition, {}, cutAToB, latency(3, 2), {}, {}, {}}
	next := 0
	await(t, "the link has been replaced 20 times", func() bool {
		for range 10 {
			nodes[0].Send(1, []byte(strconv.Itoa(next)))
			next++
		}
		if next%50 == 0 {
			nodes[next/50%2].faults.Set(specs[next/100%len(specs)])
		}
		return nodes[1].count(0, "connected") > 20
	})
	last := -1
	for _, event := range nodes[1].from(0) {
		n, err := strconv.Atoi(event)
		switch {
		case event == "connected":
			last = -1
		case err != nil:
		case last >= 0 && n != last+1:
			t.Fatalf("packet %d followed packet %d on one connection", n, last)
		default:
			last = n
		}
	}
}
