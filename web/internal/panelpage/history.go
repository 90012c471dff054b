package panelpage

import (
	"maps"
	"slices"
	"sync"
	"time"

	"calbank/bank/atm"
	"calbank/fed/fault"
	"calbank/internal/panel/cluster"
	"calbank/internal/panel/network"
	"calbank/web/internal/panelpage/figure"
)

// maxMessages bounds the messages kept for the space-time diagram.
const maxMessages = 8192

// past is what the charts and the diagram draw on. Its slices are only appended to or replaced, so a
// copy stays valid.
type past struct {
	at        time.Time
	samples   map[string][]figure.Sample // by ATM
	messages  []figure.Message           // in the order in which they were read
	outages   []figure.Outage
	waits     []figure.Wait
	changedAt time.Time // when the faults were last seen to change
}

// history keeps the last half minute for all tabs. It has no goroutine: tabs feed it as they draw.
type history struct {
	mu     sync.Mutex
	past   past
	cursor uint64
	change change
}

// change is the last change of the faults, which happened between two samples.
type change struct {
	before, after fault.Spec
	from, to      time.Time
}

// sentAt takes the skew out of a stamp, which puts both ends of a message on the machine's clock.
// It reports false when the sender's clock was set so near the message that its skew is not known.
func (c change) sentAt(e atm.Event) (time.Time, bool) {
	stamp, received := time.Unix(0, int64(e.Stamp)), time.Unix(0, int64(e.At))
	before, after := stamp.Add(-c.before.Skew(e.From)), stamp.Add(-c.after.Skew(e.From))
	switch {
	case before.Equal(after):
		return after, true
	case received.Before(c.from):
		return before, true
	}
	return after, after.After(c.to) && !after.After(received)
}

func newHistory() *history { return &history{} }

func (h *history) latest() past {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.past
}

// advance takes a sample, unless another tab has just done so.
func (h *history) advance(now time.Time, nodes *cluster.Cluster, view cluster.View, faults *network.Faults) past {
	h.mu.Lock()
	defer h.mu.Unlock()
	if now.Sub(h.past.at) < frameEvery*3/4 {
		return h.past
	}
	if !view.Faults.Equal(h.change.after) {
		h.change, h.past.changedAt = change{h.change.after, view.Faults, h.past.at, now}, now
	}
	var events []cluster.Event
	events, h.cursor = nodes.Events(h.cursor)
	h.past.addMessages(now, events, h.change)
	h.past.addSamples(now, view, faults)
	h.past.addOutages(now, view, faults)
	h.past.at = now
	return h.past
}

func (p *past) addMessages(now time.Time, events []cluster.Event, c change) {
	for _, e := range events {
		if sent, ok := c.sentAt(e.Event); ok {
			p.messages = append(p.messages, figure.Message{Event: e.Event, To: e.Node, Sent: sent, Received: time.Unix(0, int64(e.At))})
		}
	}
	for len(p.messages) > 0 && now.Sub(p.messages[0].Received) > figure.ChartSpan {
		p.messages = p.messages[1:]
	}
	if len(p.messages) > maxMessages {
		p.messages = shed(p.messages)
	}
}

// shed makes room. Old promises go first, or those of many ATMs would crowd out every request.
func shed(messages []figure.Message) []figure.Message {
	recent := len(messages) - maxMessages/2
	kept := make([]figure.Message, 0, len(messages))
	for i, m := range messages {
		if i >= recent || m.Kind != atm.PromiseEvent && m.Kind != atm.GrantEvent {
			kept = append(kept, m)
		}
	}
	return kept[max(0, len(kept)-maxMessages*3/4):]
}

func (p *past) addSamples(now time.Time, view cluster.View, faults *network.Faults) {
	degree := figure.NoFault
	if faults.Cuts() > 0 || len(namesOf(view.Nodes(), isDown)) > 0 {
		degree = figure.Broken
	} else if faults.Any() {
		degree = figure.Delayed
	}
	before := p.samples
	p.samples, p.waits = map[string][]figure.Sample{}, nil
	for _, node := range view.ATMs {
		samples := before[node.Name]
		for len(samples) > 0 && now.Sub(samples[0].At) > figure.ChartSpan {
			samples = samples[1:]
		}
		recent := node.Status.Recent
		if name, peer := decidingPeer(recent); node.Up && name != "" {
			samples = append(samples, figure.Sample{
				At: now, Latency: peer.Latency, Inconsistency: peer.Inconsistency,
				Predicted: recent.Predicted, Waited: recent.Unavailability, Served: recent.Requests > 0, Fault: degree,
			})
		}
		if node.Up && isStalled(node) {
			p.waits = append(p.waits, figure.Wait{ATM: node.Name, Since: node.SeenAt.Add(-recent.Unavailability.Duration())})
		}
		p.samples[node.Name] = samples
	}
}

func (p *past) addOutages(now time.Time, view cluster.View, faults *network.Faults) {
	outages := slices.DeleteFunc(slices.Clone(p.outages), func(o figure.Outage) bool { return now.Sub(o.To) > figure.ChartSpan })
	for _, node := range view.ATMs {
		if node.Up && !faults.Isolated(node.Name) {
			continue
		}
		if i := slices.IndexFunc(outages, func(o figure.Outage) bool { return o.ATM == node.Name && o.To.Equal(p.at) }); i >= 0 {
			outages[i].To = now
		} else {
			outages = append(outages, figure.Outage{ATM: node.Name, From: now, To: now})
		}
	}
	p.outages = outages
}

// decidingPeer returns the j of the theorem's inner maximum. A silent peer comes first: only the
// machine's noise can put another above it, and the picture must not flit away from a partition.
func decidingPeer(cal atm.CAL) (name string, peer atm.PeerCAL) {
	for _, candidate := range slices.Sorted(maps.Keys(cal.Peers)) {
		p := cal.Peers[candidate]
		slower := p.Latency-p.Inconsistency > peer.Latency-peer.Inconsistency
		if name == "" || either(p.Silent == peer.Silent, slower, p.Silent) {
			name, peer = candidate, p
		}
	}
	return name, peer
}
