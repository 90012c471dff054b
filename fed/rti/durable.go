package rti

import (
	"math"
	"slices"
	"time"

	"calbank/fed/internal/wire"
	"calbank/reactors"
)

// durableFederation is the RTI's state for durable members: the latest report of each, and nothing
// else. Their sources have no inputs, so a promise needs no search upstream and is granted as it is.
type durableFederation struct {
	time    reactors.TimeSource
	outbox  *wire.Outbox
	members []durableMember
}

type durableMember struct {
	report    *wire.StreamReport // or nil
	granted   []wire.StreamBound // the last that were sent
	through   reactors.Time      // the tag that those allow
	grantedAt time.Duration
}

func (d *durableFederation) connected(member int) {
	if member < len(d.members) {
		d.members[member] = durableMember{}
	}
}

func (d *durableFederation) report(member int, r *wire.StreamReport) {
	if missing := member + 1 - len(d.members); missing > 0 {
		d.members = append(d.members, make([]durableMember, missing)...)
	}
	d.members[member].report = r
}

func (d *durableFederation) step() (idle time.Duration) {
	idle = math.MaxInt64
	for member := range d.members {
		if r := d.members[member].report; r != nil && len(r.Inputs) > 0 {
			idle = min(idle, d.grant(member))
		}
	}
	return idle
}

// grant sends a member its inputs' bounds if they have changed, and returns how soon to look again.
func (d *durableFederation) grant(member int) time.Duration {
	m, now := &d.members[member], d.time.Elapsed()
	bounds, through := make([]wire.StreamBound, 0, len(m.report.Inputs)), reactors.Forever.Time
	for _, in := range m.report.Inputs {
		bound, known := d.boundOf(in.Origin)
		if known {
			bounds = append(bounds, bound)
		}
		through = min(through, bound.Through.Add(in.Delay))
	}
	if slices.Equal(bounds, m.granted) {
		return math.MaxInt64
	}
	// A member can move only when its slowest input does.
	if wait := m.grantedAt + refresh - now; through == m.through && wait > 0 {
		return wait
	}
	m.granted, m.through, m.grantedAt = bounds, through, now
	d.outbox.Add(member, &wire.StreamGrant{Bounds: bounds})
	return math.MaxInt64
}

func (d *durableFederation) boundOf(origin int) (bound wire.StreamBound, known bool) {
	for _, m := range d.members {
		if m.report != nil && m.report.Origin == origin {
			return m.report.StreamBound, true
		}
	}
	return bound, false
}
