// Package timeline records what the panel shows, a scene at a time, and plays it back. The page draws only
// scenes, so the present, the past and a saved recording all look the same.
package timeline

import (
	"iter"
	"math"
	"slices"
	"strings"
	"time"
)

// Timeline is scenes, oldest first. A copy stays valid while the recording goes on.
type Timeline []*Scene

// after returns the index of the first scene that is later than a time.
func (t Timeline) after(at time.Time) int {
	i, _ := slices.BinarySearchFunc(t, at.Add(time.Nanosecond), func(sc *Scene, at time.Time) int { return sc.At.Compare(at) })
	return i
}

// Start returns the time of the first scene. Like End and At, it needs one.
func (t Timeline) Start() time.Time { return t[0].At }

// End returns the time of the last scene.
func (t Timeline) End() time.Time { return t[len(t)-1].At }

// Opening returns the time at which a replay opens: once the panel had heard from every node, if that was soon.
func (t Timeline) Opening() time.Time {
	const startsWithin = 30 * time.Second
	opening, fewest := t.Start(), math.MaxInt
	for _, sc := range t.Between(t.Start(), t.Start().Add(startsWithin)) {
		unready := len(Names(sc.Nodes(), func(n Node) bool { return !n.Up || n.Rebuilding }))
		if sc.Books.Compared.Stamp == 0 {
			unready++
		}
		if unready == 0 {
			return sc.At
		}
		if unready < fewest {
			opening, fewest = sc.At, unready
		}
	}
	return opening
}

// At returns the scene that was current at a time, or else the first.
func (t Timeline) At(at time.Time) *Scene { return t[max(0, t.after(at)-1)] }

// Next returns the first scene after a time, or else the last.
func (t Timeline) Next(at time.Time) *Scene { return t[min(t.after(at), len(t)-1)] }

// Aftermath returns the first scene that shows what came of a message. Those just after it may rest on an earlier
// reading of its ATM, at which the customer still waited and nothing was paid. It stops short of the next change.
func (t Timeline) Aftermath(m *Message) *Scene {
	read := m.Received().Add(2 * SceneEvery)
	for i := t.after(m.Received()); i < len(t)-1; i++ {
		n, _ := t[i].Node(m.To)
		waits := !n.WaitingAt.IsZero() && n.WaitingAt.Before(m.Received())
		if !waits && (t[i].At.After(read) || len(t[i+1].Changes) > 0) {
			return t[i]
		}
	}
	return t[len(t)-1]
}

// Between returns the scenes from one time through another.
func (t Timeline) Between(from, to time.Time) Timeline {
	t = t[:t.after(to)]
	return t[t.after(from.Add(-time.Nanosecond)):]
}

// Messages yields those that were on their way at some time between two.
func (t Timeline) Messages(from, to time.Time) iter.Seq[*Message] {
	return func(yield func(*Message) bool) {
		// A message is recorded after it arrives, which may be the length of a partition after it left.
		first, last := from.UnixNano(), to.UnixNano()
		for _, sc := range t[t.after(from.Add(-time.Nanosecond)):] {
			for i := range sc.Messages {
				if m := &sc.Messages[i]; int64(m.At) >= first && int64(m.Left) <= last && !yield(m) {
					return
				}
			}
		}
	}
}

// Find returns the message of that Name, or nil.
func (t Timeline) Find(name string, near time.Time) *Message {
	const reach = time.Minute
	for m := range t.Messages(near.Add(-reach), near.Add(reach)) {
		if strings.HasPrefix(name, m.To) && m.Name() == name {
			return m
		}
		if m.Why != nil && m.Why.EndedBy != nil && m.Why.EndedBy.Name() == name {
			return m.Why.EndedBy
		}
	}
	return nil
}

// LastChange returns the latest scene with changes at or before a time, or nil.
func (t Timeline) LastChange(at time.Time) *Scene {
	for _, sc := range slices.Backward(t[:t.after(at)]) {
		if len(sc.Changes) > 0 {
			return sc
		}
	}
	return nil
}

// NextChange returns the first scene with changes after a time, or nil.
func (t Timeline) NextChange(at time.Time) *Scene {
	for _, sc := range t[t.after(at):] {
		if len(sc.Changes) > 0 {
			return sc
		}
	}
	return nil
}
