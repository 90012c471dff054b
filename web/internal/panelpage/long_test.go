package panelpage

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"testing"
	"time"

	"calbank/bank/atm"
	"calbank/internal/panel"
	"calbank/internal/panel/cluster"
	"calbank/internal/panel/timeline"
)

// BenchmarkTwoHours draws a full recording of a busy bank, and saves it and reads it back.
func BenchmarkTwoHours(b *testing.B) {
	for _, atms := range []int{3, 16} {
		view := calmView(atms, "atm-")
		p := replayOf(int(timeline.KeepFor/timeline.SceneEvery), func(elapsed time.Duration) (_ cluster.View, events []cluster.Event) {
			for i := range timeline.MaxMessages(atms) {
				at := elapsed + time.Duration(i)*time.Millisecond
				events = append(events, cluster.Event{Node: view.ATMs[i%atms].Name, Event: atm.Event{
					Kind: []atm.EventKind{atm.EntryEvent, atm.PromiseEvent, atm.AnswerEvent}[i%3],
					From: view.ATMs[i/7%atms].Name, Stamp: stamp(at - 50*time.Millisecond), At: stamp(at),
				}})
			}
			return view, events
		})
		b.Run(fmt.Sprint(atms, "-atms/draw-the-start"), func(b *testing.B) {
			v := viewerAtTheEnd(p, messagesView)
			v.player.Seek(began.Add(time.Minute))
			for b.Loop() {
				m := p.observe(v)
				for _, r := range regions {
					if r.views == nil || slices.Contains(r.views, v.view) {
						_ = r.draw(m).Render(b.Context(), io.Discard)
					}
				}
			}
		})
		b.Run(fmt.Sprint(atms, "-atms/save-and-open"), func(b *testing.B) {
			for b.Loop() {
				var file bytes.Buffer
				if err := p.Replay.Write(&file); err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(float64(file.Len())/1e6, "MB")
				if _, err := panel.ReadRecording(&file); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
