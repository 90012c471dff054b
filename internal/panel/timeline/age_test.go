package timeline

import (
	"slices"
	"testing"
	"time"

	"calbank/bank/atm"
)

// aged returns what is left of a stretch of scenes, each of which fill has filled in.
func aged(length time.Duration, fill func(sc *Scene, elapsed time.Duration)) (t Timeline) {
	var r Recorder
	for elapsed := time.Duration(0); elapsed <= length; elapsed += SceneEvery {
		sc := &Scene{At: began.Add(elapsed), ATMs: make([]Node, 3)}
		fill(sc, elapsed)
		t = r.age(append(t, sc), sc.At)
	}
	return t
}

func TestTwoHoursKeepTheEvidenceTheChangesAndTheAnswers(t *testing.T) {
	const changed = 20*time.Minute + 1250*ms
	answers := 0
	kept := aged(KeepFor, func(sc *Scene, elapsed time.Duration) {
		sc.Evidence = elapsed >= time.Minute && elapsed <= 2*time.Minute
		if elapsed == changed {
			sc.Changes = []string{"c cut off"}
		}
		if elapsed%(750*ms) == 0 {
			sc.Messages = []Message{{Event: atm.Event{Kind: atm.AnswerEvent, At: stamp(elapsed)}, Left: stamp(elapsed)}}
			answers++
		}
	})
	if first := kept.Start().Sub(began); first > ThinEvery || len(kept) > 4400 {
		t.Errorf("%d scenes, from %v", len(kept), first)
	}
	if evidence := kept.Between(began.Add(time.Minute), began.Add(2*time.Minute)); len(evidence) != 241 {
		t.Errorf("a minute of evidence has %d scenes", len(evidence))
	}
	if at := kept.NextChange(began).At.Sub(began); at != changed {
		t.Errorf("the change has moved to %v", at)
	}
	if got := len(slices.Collect(kept.Messages(began, kept.End()))); got != answers {
		t.Errorf("%d of %d answers are left", got, answers)
	}
}

func TestChangesWithoutEndDoNotPushTheEvidenceOut(t *testing.T) {
	kept := aged(KeepFor, func(sc *Scene, elapsed time.Duration) {
		sc.Changes, sc.Evidence = []string{"tolerance 1 ms"}, elapsed < time.Second
	})
	if len(kept) > MaxScenes || !kept.Start().Equal(began) || !kept[3].Evidence {
		t.Errorf("%d scenes, from %v", len(kept), kept.Start().Sub(began))
	}
}

func TestAReplayOpensOnceTheNodesHaveAnswered(t *testing.T) {
	line := aged(time.Minute, func(sc *Scene, elapsed time.Duration) {
		for i := range sc.ATMs {
			sc.ATMs[i].Up = elapsed >= time.Duration(i)*time.Second
		}
	})
	var p Player
	if at := p.Advance(began, began.Add(time.Hour), line, false).Sub(began); at != 2*time.Second {
		t.Errorf("it opens at %v", at)
	}
}
