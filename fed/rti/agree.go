package rti

import (
	"slices"
	"time"

	"calbank/reactors"
)

// startMargin is added to the longest round trip, so that all hear of the start before it comes.
const startMargin = 10 * time.Millisecond

// agree moves the federation through its start and its stop.
func (r *RTI) agree() {
	k := &r.control
	// What any federate holds as agreed was decided by an earlier run of the RTI.
	for f := range r.known {
		k.Start = k.Start.Max(f.Control.Start)
		k.Stop = k.Stop.Max(f.Control.Stop)
		k.Done = k.Done || f.Control.Done
		if k.Asked == reactors.Never {
			k.Asked = f.Proposal
		}
	}
	if len(r.federates) == 0 || !r.all(func(f *federate) bool { return f.Federates == len(r.federates) }) {
		return
	}
	switch {
	case k.Start == reactors.Never:
		var longest time.Duration
		for f := range r.known {
			longest = max(longest, f.RoundTrip)
		}
		k.Start = reactors.Tag{Time: r.time.Wall().Add(longest + startMargin)}
	case k.Asked == reactors.Never && r.all(starved):
		k.Asked = k.Start
	case k.Stop == reactors.Never && r.all(func(f *federate) bool { return f.Proposal != reactors.Never }):
		for f := range r.known {
			k.Stop = k.Stop.Max(f.Proposal)
		}
	}
	k.Done = k.Done || r.all(r.drained)
}

// all reports whether every federate has reported, and meets the condition.
func (r *RTI) all(condition func(*federate) bool) bool {
	return !slices.ContainsFunc(r.federates, func(f *federate) bool { return f == nil || !condition(f) })
}

func starved(f *federate) bool { return f.earliest == reactors.Forever }

func (r *RTI) drained(f *federate) bool {
	for _, in := range f.Inputs {
		if r.inTransit(f, in) != reactors.Forever {
			return false
		}
	}
	return f.Finished
}
