package panelpage

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"calbank/internal/panel"
	"calbank/internal/panel/scenario"
	"calbank/internal/panel/timeline"
	"calbank/internal/panel/verb"
	"calbank/internal/realtime"
	"calbank/web/internal/panelpage/figure"
)

// shownATMs is how many cash machines stand side by side.
const shownATMs = 3

// view is one arrangement of the page's cards. It is the page's address after the #.
type view string

const (
	tourView      view = "start"
	scenariosView view = "scenarios"
	machinesView  view = "machines"
	messagesView  view = "messages"
	booksView     view = "books"
	journalView   view = "journal"
	compareView   view = "compare"
	insideView    view = "inside"
	classView     view = "class"
	glossaryView  view = "glossary"
)

// viewer is what one tab has chosen to look at.
type viewer struct {
	request  *http.Request // that opened the page or its socket
	view     view
	hidden   bool
	sizes    map[string]figure.Size // as the browser has laid the figures out
	selected []string               // on the map: a node, or the ends of a link
	focus    string                 // the ATM that the theorem is about
	symbols  bool                   // the formula is in the paper's symbols
	slots    [shownATMs]string
	embedded [shownATMs]string // the ATM whose page each slot has loaded
	filter   string            // the start of an account number
	notice   notice

	player timeline.Player
	speed  float64 // that Play plays at
	window window
	lesson lesson

	journal    journalChoice
	comparison comparison
}

func newViewer(r *http.Request) *viewer {
	return &viewer{
		request: r, view: tourView, speed: 1,
		sizes:  map[string]figure.Size{"chart": {Width: 420, Height: 150}, "trace": {Width: 880, Height: 210}},
		lesson: lesson{watched: map[string]time.Time{}},
	}
}

// obey carries out a command that changes only what this tab shows, and reports whether c was one.
func (v *viewer) obey(c command, r panel.Recording) (known bool, err error) {
	switch c.Do {
	case verb.View:
		v.show(view(c.Value), r)
	case verb.Hidden:
		v.hidden = c.Value == "true"
	case verb.Size:
		v.resize(c.A, c.Value)
	case verb.Redraw: // as every command does
	case verb.Dismiss:
		v.notice = notice{}
	case verb.Select:
		err = v.choose(c, r.Timeline.At(v.moment(r)))
	case verb.Focus:
		v.focus = c.Value
	case verb.Symbols:
		v.symbols = c.Value == "true"
	case verb.Slot:
		i, _ := strconv.Atoi(c.A)
		v.slots[min(max(i, 0), shownATMs-1)] = c.Value
	case verb.Filter:
		v.filter = strings.Join(strings.Fields(c.Value), "")
	case verb.OneAccount:
		v.journal.oneAccount = c.Value == "true"
	case verb.Mark:
		v.journal.mark(c.A)
	case verb.Span:
		err = v.window.zoom(c.Value)
	case verb.Scenario, verb.Recall, verb.Again, verb.Step:
		v.study(c, r)
	default:
		return v.travel(c, r), nil
	}
	return true, err
}

// show changes the view. The cash machines are always live, so the rest is too when they come into view.
func (v *viewer) show(next view, r panel.Recording) {
	v.view = next
	if next == machinesView {
		v.goLive()
	} else if slices.Contains(withGuide, next) {
		v.showLesson(r)
	}
}

func (v *viewer) resize(name, text string) {
	var width, height int
	_, err := fmt.Sscan(text, &width, &height)
	if _, known := v.sizes[name]; known && err == nil {
		v.sizes[name] = figure.Size{Width: float64(min(max(width, 200), 4000)), Height: float64(min(max(height, 80), 4000))}
	}
}

// choose selects a node or a link on the map. Choosing it again, or nothing, clears the selection.
func (v *viewer) choose(c command, sc *timeline.Scene) error {
	names := slices.Compact(slices.DeleteFunc([]string{c.A, cmp.Or(c.B, c.Value)}, func(name string) bool { return name == "" }))
	for _, name := range names {
		if _, known := sc.Node(name); !known {
			return fmt.Errorf("no node is named %.40q", name)
		}
	}
	if slices.Equal(names, v.selected) {
		names = nil
	}
	v.selected = names
	return nil
}

// moment returns the time on show.
func (v *viewer) moment(r panel.Recording) time.Time {
	return v.player.Advance(realtime.Now(), time.Now(), r.Timeline, !r.Saved).Round(0)
}

func (v *viewer) goLive() {
	v.player.GoLive()
	v.window.pin(scenario.Moment{})
	v.lesson.step = 0
}

// seek pauses at a moment, with its answer singled out.
func (v *viewer) seek(to scenario.Moment) {
	v.player.Seek(to.At)
	v.window.pin(to)
}

// travel carries out a command that moves along the timeline, and reports whether c was one.
func (v *viewer) travel(c command, r panel.Recording) bool {
	now := v.moment(r)
	switch c.Do {
	case verb.Live:
		v.goLive()
	case verb.Pause:
		v.player.Seek(now)
	case verb.Speed, verb.Play:
		if speed, _ := strconv.ParseFloat(c.Value, 64); slices.Contains(timeline.Speeds, speed) {
			v.speed = speed
		}
		v.seek(scenario.Moment{At: either(r.Saved && now.Equal(r.Timeline.End()), r.Timeline.Opening(), now)})
		v.player.Play(v.speed)
	case verb.Scrub:
		ms, _ := strconv.ParseInt(c.Value, 10, 48)
		v.seek(scenario.Moment{At: time.UnixMilli(min(ms, r.Timeline.End().UnixMilli()))})
	case verb.Earlier, verb.Later:
		sc := either(c.Do == verb.Later, r.Timeline.NextChange(now), r.Timeline.LastChange(now.Add(-time.Millisecond)))
		if sc != nil {
			v.seek(scenario.Moment{At: sc.At})
		} else if c.Do == verb.Later && !r.Saved {
			v.goLive()
		}
	case verb.Pick, verb.Slowly:
		ns, _ := strconv.ParseInt(c.B, 10, 64)
		m := r.Timeline.Find(c.A, time.Unix(0, ns))
		if m == nil {
			v.tell(failure(errNotRecorded))
			break
		}
		v.seek(scenario.Moment{At: r.Timeline.Aftermath(m).At, Answer: c.A})
		if c.Do == verb.Slowly {
			v.player.Replay(m.Sent(), m.Received())
		}
	default:
		return false
	}
	return true
}
