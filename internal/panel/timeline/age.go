package timeline

import (
	"slices"
	"time"
)

const (
	// KeepFor is how far back a recording reaches.
	KeepFor = 2 * time.Hour
	// WholeFor is how long every scene is kept.
	WholeFor = 10 * time.Minute
	// ThinEvery is the time between the scenes that are kept after that, beside the changes and the evidence.
	ThinEvery = 4 * time.Second
	// MaxScenes bounds a recording. It leaves room for half an hour of evidence.
	MaxScenes = 12_000
	// MaxChanges bounds the changes that one scene names.
	MaxChanges = 64
)

// age thins the scenes that have grown older than WholeFor, and keeps the whole within MaxScenes.
func (r *Recorder) age(t Timeline, now time.Time) Timeline {
	cutoff := now.Add(-WholeFor).Truncate(ThinEvery)
	if cutoff.After(r.thinnedTo) {
		from, to := t.after(r.thinnedTo), t.after(cutoff)
		t = slices.Concat(t[:from], t[from:to].thinned(aroundChanges), t[to:])
	}
	r.thinnedTo = cutoff
	if len(t) > MaxScenes { // A script has changed something in nearly every scene.
		old := t.after(cutoff)
		t = slices.Concat(t[:old].thinned(Timeline.endsInterval), t[old:])
	}
	return t[max(0, len(t)-MaxScenes):]
}

// endsInterval reports whether a scene is the last of its ThinEvery. The very last scene is not asked about.
func (t Timeline) endsInterval(i int) bool {
	return !t[i].At.Add(-1).Truncate(ThinEvery).Equal(t[i+1].At.Add(-1).Truncate(ThinEvery))
}

// aroundChanges also keeps the scenes on both sides of a change, so that it stays at its moment.
func aroundChanges(t Timeline, i int) bool {
	return t.endsInterval(i) || len(t[i].Changes) > 0 || len(t[i+1].Changes) > 0
}

// thinned keeps the evidence, the last scene, and those for which keep is true. What was new in a scene that goes
// passes to the next that stays, so evidence keeps the scene before it too, and is never crowded.
func (t Timeline) thinned(keep func(t Timeline, i int) bool) (kept Timeline) {
	first := 0
	for i, sc := range t {
		if i == len(t)-1 || sc.Evidence || t[i+1].Evidence || keep(t, i) {
			kept, first = append(kept, t[first:i+1].merged()), i+1
		}
	}
	return kept
}

// merged returns the last scene, with what was new in all of them.
func (t Timeline) merged() *Scene {
	if len(t) == 1 {
		return t[0]
	}
	last := *t[len(t)-1]
	var messages []Message
	var changes []string
	thinned := false
	for _, sc := range t {
		messages, changes = append(messages, sc.Messages...), append(changes, sc.Changes...)
		thinned = thinned || sc.Thinned
	}
	last.Messages, last.Thinned = sample(messages, &last)
	last.Changes, last.Thinned = changes[max(0, len(changes)-MaxChanges):], last.Thinned || thinned
	return &last
}
