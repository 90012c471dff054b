package durable

import (
	"fmt"
	"slices"
	"time"

	"calbank/fed/internal/wire"
	"calbank/fed/quorum"
	"calbank/reactors"
)

const (
	// reportEvery is how often the RTIs hear from a member while nobody uses their grants.
	reportEvery = 200 * time.Millisecond
	// takeoverLag is how far an RTI's grants can fall behind a standby's before that one is used.
	takeoverLag = 250 * time.Millisecond
)

// grants is a member's dealings with the RTIs. Every RTI gets every report and grants, so a standby needs
// no election: the member uses the first whose grants keep up. Several at once are safe, since a grant
// is a fact that stays true.
type grants struct {
	outbox *wire.Outbox
	time   reactors.TimeSource
	rtis   []rtiGrants
	inUse  int

	last       wire.StreamReport
	reportedAt time.Duration
	reportDue  bool
}

// rtiGrants is what one RTI has granted, by origin.
type rtiGrants struct {
	latest     map[int]reactors.Time
	queues     map[int]*quorum.PromiseQueue
	heardUntil time.Duration
}

func newGrants(rtis int, send func(rti int, packet []byte), source reactors.TimeSource) grants {
	g := grants{outbox: wire.NewOutbox(rtis, send), time: source, rtis: make([]rtiGrants, rtis)}
	for i := range g.rtis {
		g.rtis[i] = rtiGrants{latest: map[int]reactors.Time{}, queues: map[int]*quorum.PromiseQueue{}}
	}
	return g
}

// want says which inputs need grants.
func (g *grants) want(inputs []wire.StreamInput, centralized bool) {
	if !centralized {
		inputs = nil
	}
	if !slices.Equal(inputs, g.last.Inputs) {
		g.last.Inputs, g.reportDue = slices.Clone(inputs), true
	}
}

// report passes on to the RTIs each promise that has gone to a peer, or one now and then.
func (g *grants) report(origin int, sent quorum.Promise, inUse bool) {
	now := g.time.Elapsed()
	wanted := inUse || now-g.reportedAt >= reportEvery
	if !g.reportDue && (!wanted || sent.Through == g.last.Through) {
		return
	}
	g.last.StreamBound = wire.StreamBound{Origin: origin, Entries: sent.Entries, Through: sent.Through}
	g.reportedAt, g.reportDue = now, false
	for rti := range g.rtis {
		g.outbox.Add(rti, &g.last)
	}
	g.outbox.Flush()
}

// receive takes an RTI's packet, and passes each new bound of the RTI in use to observe.
func (g *grants) receive(rti int, packet []byte, observe func(origin int, through reactors.Time)) error {
	frames, err := wire.Decode(packet)
	if err != nil {
		return fmt.Errorf("from an RTI: %w", err)
	}
	from := &g.rtis[rti]
	for _, frame := range frames {
		grant, is := frame.(*wire.StreamGrant)
		if !is {
			continue
		}
		from.heardUntil = g.time.Elapsed() + wire.Silence
		for _, b := range grant.Bounds {
			isNew := from.take(b)
			if isNew && rti == g.inUse {
				observe(b.Origin, b.Through)
			}
		}
	}
	g.choose()
	return nil
}

func (r *rtiGrants) take(b wire.StreamBound) (isNew bool) {
	if r.latest[b.Origin] == b.Through {
		return false
	}
	if r.queues[b.Origin] == nil {
		r.queues[b.Origin] = new(quorum.PromiseQueue)
	}
	r.latest[b.Origin] = b.Through
	r.queues[b.Origin].Add(quorum.Promise{Entries: b.Entries, Through: b.Through})
	return true
}

// choose goes to the first RTI that is within takeoverLag of the best.
func (g *grants) choose() {
	if len(g.rtis) == 1 {
		return
	}
	reach := make([]reactors.Time, len(g.rtis))
	for i, r := range g.rtis {
		reach[i] = reactors.Forever.Time
		for _, in := range g.last.Inputs {
			reach[i] = min(reach[i], r.latest[in.Origin].Add(in.Delay))
		}
	}
	enough := slices.Max(reach).Add(-takeoverLag)
	g.inUse = slices.IndexFunc(reach, func(t reactors.Time) bool { return t >= enough })
}

// through returns an origin's latest granted promise whose entries are all stored.
func (g *grants) through(streams quorum.Streams, origin int) reactors.Time {
	if q := g.rtis[g.inUse].queues[origin]; q != nil {
		return q.Through(streams, origin, streams.Stored(origin))
	}
	return reactors.Never.Time
}

func (g *grants) heard() bool { return g.time.Elapsed() < g.rtis[g.inUse].heardUntil }
