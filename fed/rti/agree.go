package rti

import (
	"slices"
	"time"

	"calbank/reactors"
)

// startMargin is added to the longest round trip, so that all hear of the start before it comes.
const startMargin = 10 * time.Millisecond

// recall takes what any federate holds as agreed, by an earlier run of the RTI or by another.
func (r *federation) recall() {
	k := &r.control
	for f := range r.known {
		k.Start = k.Start.Max(f.Control.Start)
		k.Stop = k.Stop.Max(f.Control.Stop)
		k.Done = k.Done || f.Control.Done
		if k.Asked == reactors.Never {
			k.Asked = f.Proposal
		}
	}
}

// agree moves the federation through its start and its stop.
func (r *federation) agree() {
	r.recall()
	k := &r.control
	if len(r.federates) == 0 || !r.all(func(f *federate) bool { return f.Federates == len(r.federates) }) {
		return
	}
	switch {
	case k.Start == reactors.Never && !r.all(func(f *federate) bool { return f.current }):
		return // a member's hello comes before its first report on a connection, and bears on the start
	case k.Start == reactors.Never:
		if l := r.dissent(); l != nil {
			r.callOff(l)
			return
		}
		k.Start = r.start()
	case k.Asked == reactors.Never && r.all(starved):
		k.Asked = k.Start
	case k.Stop == reactors.Never && r.all(func(f *federate) bool { return f.Proposal != reactors.Never }):
		for f := range r.known {
			k.Stop = k.Stop.Max(f.Proposal)
		}
	}
	k.Done = k.Done || r.all(r.drained)
}

// start counts from when the last member became ready. Members that have standbys say when that was,
// so that every RTI comes to the same tag.
func (r *federation) start() reactors.Tag {
	var longest time.Duration
	ready := reactors.Never.Time
	for f := range r.known {
		longest = max(longest, f.RoundTrip)
		if h := r.processes[f.member].hello; h != nil && h.Ready != 0 {
			ready = max(ready, h.Ready)
		} else {
			ready = max(ready, r.time.Wall())
		}
	}
	return reactors.Tag{Time: ready.Add(longest + startMargin)}
}

// all reports whether every federate has reported, and meets the condition.
func (r *federation) all(condition func(*federate) bool) bool {
	return !slices.ContainsFunc(r.federates, func(f *federate) bool { return f == nil || !condition(f) })
}

func starved(f *federate) bool { return f.earliest == reactors.Forever }

func (r *federation) drained(f *federate) bool {
	for _, in := range f.Inputs {
		if r.inTransit(f, in) != reactors.Forever {
			return false
		}
	}
	return f.Finished
}
