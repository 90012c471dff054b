package figure

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/internal/panel/timeline"
	"calbank/internal/words"
)

const (
	traceLeft, traceTop, traceFoot = 56.0, 10.0, 20.0
	// The most that one picture holds. Beyond these it shows a sample.
	maxPromises, maxEntries, maxAnswers = 32, 90, 48
	// labelledAnswers is the most answers that leave room for labels.
	labelledAnswers = 8
	labelWidth      = 60.0
	// roomyLane is the least height of a lane that has room for labels.
	roomyLane = 24
	rtiLane   = "RTI"
)

// SpaceTime is a window of time with a lane for each ATM, and one for the RTI if it carried anything.
type SpaceTime struct {
	Size
	Scenes   timeline.Timeline
	Now      *timeline.Scene // the one on show
	At       time.Time       // the moment on show
	From, To time.Time
	Origin   time.Time // the time axis's zero
	Cursor   time.Time // zero for none
	// Focus is the ATM whose promises are drawn when there is no room for everyone's.
	Focus string
	// Subject is singled out, and if it is an answer, so is the message that ended its wait. It may be nil.
	Subject *timeline.Message
}

// trace is a diagram worked out.
type trace struct {
	SpaceTime
	lanes   []string
	arrows  []arrow
	sampled bool
}

type arrow struct {
	*timeline.Message
	points          []point
	label           string
	subject, ending bool
	open            bool // it is an answer that comes after the picture ends
}

func (a arrow) end() point { return a.points[len(a.points)-1] }

func (a arrow) class() string {
	if a.open {
		return "answer open tone-pending"
	}
	if a.IsAnswer() {
		return "answer " + either(a.Final, "tone-final", "tone-provisional")
	}
	return either(a.IsPromise(), "promise", string(a.Kind))
}

func (s SpaceTime) right() float64  { return s.Width - 8 }
func (s SpaceTime) bottom() float64 { return s.Height - traceFoot }

func (s SpaceTime) x(at time.Time) float64 {
	return traceLeft + (s.right()-traceLeft)*float64(at.Sub(s.From))/float64(s.To.Sub(s.From))
}

// within clamps a time's x to the picture.
func (s SpaceTime) within(at time.Time) float64 { return min(max(s.x(at), traceLeft), s.right()) }

func (t trace) laneHeight() float64 { return (t.bottom() - traceTop) / float64(len(t.lanes)) }

func (t trace) y(name string) float64 {
	return traceTop + t.laneHeight()*(float64(slices.Index(t.lanes, name))+0.5)
}

// labelX centres an answer's label on its bar, within the picture.
func (t trace) labelX(a arrow) float64 {
	half := max(textWidth(a.label, 14), labelWidth) / 2
	return min(max((a.points[0].x+a.end().x)/2, traceLeft+half), t.right()-half)
}

func (s SpaceTime) trace() trace {
	t := trace{SpaceTime: s, lanes: timeline.Names(s.Now.ATMs, nil)}
	messages := t.choose()
	if s.Now.Relayed() || slices.ContainsFunc(messages, func(m *timeline.Message) bool { return m.Via != 0 }) {
		t.lanes = slices.Insert(t.lanes, (len(t.lanes)+1)/2-len(t.lanes)%2, rtiLane)
	}
	answers := 0
	for _, m := range messages {
		answers += either(m.IsAnswer(), 1, 0)
	}
	for _, m := range slices.Backward(messages) { // The subject is the last, and has the first claim to a label.
		a := arrow{Message: m, points: t.path(m), subject: m == s.Subject, ending: m == s.ending()}
		a.open = m.IsAnswer() && m.Received().After(s.To)
		crowds := func(other arrow) bool {
			return other.label != "" && other.To == a.To && math.Abs(t.labelX(other)-t.labelX(a)) < 2*labelWidth
		}
		roomForLabel := answers <= labelledAnswers && t.laneHeight() > roomyLane && !slices.ContainsFunc(t.arrows, crowds)
		if m.IsAnswer() && (a.subject || roomForLabel) {
			a.label = "waited " + words.Measured(m.Took())
			if m.Copies > 1 {
				a.label += fmt.Sprintf(", %d disks", m.Copies)
			}
			if a.open {
				a.label = "still waiting"
			}
		}
		t.arrows = append(t.arrows, a)
	}
	slices.Reverse(t.arrows)
	return t
}

// ending returns the message that ended the subject's wait, or nil.
func (s SpaceTime) ending() *timeline.Message {
	if s.Subject == nil || s.Subject.Why == nil {
		return nil
	}
	return s.Subject.Why.EndedBy
}

// choose returns what is drawn, from the bottom up.
func (t *trace) choose() []*timeline.Message {
	var promises, entries, answers []*timeline.Message
	singled := slices.DeleteFunc([]*timeline.Message{t.ending(), t.Subject}, func(m *timeline.Message) bool { return m == nil })
	span := t.To.Sub(t.From)
	for m := range t.Scenes.Messages(t.From, t.To) {
		same := func(other *timeline.Message) bool {
			return other.To == m.To && other.Number == m.Number && other.At == m.At
		}
		switch {
		case !slices.Contains(t.lanes, m.From) || !slices.Contains(t.lanes, m.To):
		case slices.ContainsFunc(singled, same):
		case m.IsAnswer() && m.Received().After(t.To) && t.stalled(m.To): // waits draws it.
		case m.IsAnswer():
			answers = append(answers, m)
		case m.Received().After(t.To.Add(span / 2)): // It would only run along its lane.
		case m.Received().After(t.At) && (t.Subject == nil || m.Received().After(t.To)): // What a cut holds up must not be seen to cross it.
		case m.From == m.To && m.Kind != atm.EpochEvent:
		case !m.IsPromise():
			entries = append(entries, m)
		case m.To == t.Focus || t.Subject == nil && len(t.lanes) <= 3:
			promises = append(promises, m)
		}
	}
	entries = withoutRepeats(entries)
	t.sampled = len(entries) > maxEntries || len(answers) > maxAnswers ||
		slices.ContainsFunc(t.Scenes.Between(t.From, t.To.Add(time.Second)), func(sc *timeline.Scene) bool { return sc.Thinned })
	return slices.Concat(
		thin(promises, maxPromises, span), thin(entries, maxEntries, span), thin(answers, maxAnswers, span), singled)
}

// path leads from the sender's lane to the receiver's, by way of the RTI's if its time there is known.
func (t trace) path(m *timeline.Message) []point {
	points := []point{{t.x(m.Sent()), t.y(m.From)}, {t.x(m.Received()), t.y(m.To)}}
	switch {
	case m.Kind == atm.EpochEvent: // a stroke across its lane
		half, x := min(t.laneHeight()/2, 11), t.within(m.Received())
		return []point{{x, t.y(m.To) - half}, {x, t.y(m.To) + half}}
	case m.Kind == atm.CopyEvent && m == t.ending(): // the whole round trip
		points = slices.Insert(points, 0, point{t.x(t.Subject.Sent()), t.y(m.To)})
	case m.Via != 0:
		points = slices.Insert(points, 1, point{t.x(timeline.Time(m.Via)), t.y(rtiLane)})
	}
	points = cutAt(points, traceLeft, -1)
	slices.Reverse(points)
	points = cutAt(points, t.right(), 1)
	slices.Reverse(points)
	return points
}

// cutAt shortens the start of a line to where it crosses x, if it lies on that side of it.
func cutAt(points []point, x, side float64) []point {
	outside := func(p point) bool { return (p.x-x)*side > 0 }
	for len(points) > 2 && outside(points[1]) {
		points = points[1:]
	}
	switch a, b := points[0], points[1]; {
	case outside(a) && outside(b):
		points[0].x, points[1].x = x, x
	case outside(a):
		points[0] = a.plus(b.minus(a).times((x - a.x) / (b.x - a.x)))
	}
	return points
}

// note is a label beside a line.
type note struct {
	at   point
	text string
}

// legs say how long each link of the message that ended the wait took, where that fits.
func (t trace) legs(a arrow) (notes []note) {
	times := slices.DeleteFunc([]bank.Stamp{a.Left, a.Via, a.At}, func(s bank.Stamp) bool { return s == 0 })
	if a.Kind == atm.CopyEvent {
		times = slices.Insert(times, 0, t.Subject.Left)
	}
	if len(times) != len(a.points) || t.laneHeight() <= roomyLane {
		return nil
	}
	for i := 1; i < len(times); i++ {
		if from, to := a.points[i-1], a.points[i]; to.x-from.x > labelWidth {
			beside := from.plus(to).times(0.5).plus(point{labelWidth / 3, either(to.y < from.y, 17.0, -8.0)})
			notes = append(notes, note{beside, words.Duration(time.Duration(times[i] - times[i-1]))})
		}
	}
	return notes
}

// withoutRepeats drops the arrival of each entry that was then reported again as tardy.
func withoutRepeats(entries []*timeline.Message) []*timeline.Message {
	type delivery struct {
		from, to string
		stamp    bank.Stamp
	}
	tardy := map[delivery]bool{}
	for _, m := range entries {
		if m.Kind == atm.TardyEvent {
			tardy[delivery{m.From, m.To, m.Stamp}] = true
		}
	}
	return slices.DeleteFunc(entries, func(m *timeline.Message) bool {
		return m.Kind == atm.EntryEvent && tardy[delivery{m.From, m.To, m.Stamp}]
	})
}

// thin keeps the first message of each route in each slot of time, widening the slots until few enough
// are left. The slots are fixed in time, so the choice does not flicker as the window moves.
func thin(messages []*timeline.Message, most int, span time.Duration) []*timeline.Message {
	type slot struct {
		from, to string
		kind     atm.EventKind
		number   int64
	}
	for width := max(span/time.Duration(2*most), 1); len(messages) > most && width <= 2*span; width *= 2 {
		taken := map[slot]bool{}
		messages = slices.DeleteFunc(messages, func(m *timeline.Message) bool {
			key := slot{m.From, m.To, m.Kind, int64(m.Left) / int64(width)}
			seen := taken[key]
			taken[key] = true
			return seen
		})
	}
	return messages[:min(len(messages), most)]
}

// bar is a stretch of one lane.
type bar struct {
	lane     string
	from, to float64
	text     string
}

// outages are the times when an ATM was down or cut off.
func (t trace) outages() (bars []bar) {
	// A change is in the scene after it, which may be past the picture.
	scenes := t.Scenes.Between(t.Scenes.At(t.From).At, t.Scenes.Next(t.To).At)
	opening := t.Scenes.Opening()
	open := map[string]int{} // by lane, the bar that may go on
	for i, sc := range scenes {
		if sc.At.Before(opening) { // The panel had yet to hear from the nodes.
			continue
		}
		from, to := t.within(cmp.Or(sc.ChangedAt, sc.At)), t.right()
		if i+1 < len(scenes) {
			to = t.within(cmp.Or(scenes[i+1].ChangedAt, scenes[i+1].At))
		}
		for _, n := range sc.ATMs {
			switch b, going := open[n.Name]; {
			case n.Up && !n.CutOff || !slices.Contains(t.lanes, n.Name):
				delete(open, n.Name)
			case going:
				bars[b].to = to
			default:
				open[n.Name], bars = len(bars), append(bars, bar{n.Name, from, to, either(n.Up, "cut off", "down")})
			}
		}
	}
	return bars
}

func (t trace) stalled(name string) bool {
	node, _ := t.Now.Node(name)
	return node.Stalled() && node.WaitingSince.Before(t.To)
}

// waits are the requests that have no answer yet.
func (t trace) waits() (bars []bar) {
	for _, n := range t.Now.ATMs {
		// The count of those who wait is older than the scene, and an answer may have come since.
		answered := func(a arrow) bool {
			return a.IsAnswer() && a.To == n.Name && a.Received().After(n.WaitingAt.Add(-timeline.SceneEvery))
		}
		if !t.stalled(n.Name) || slices.ContainsFunc(t.arrows, answered) {
			continue
		}
		text := "still waiting"
		if waited := n.WaitedBy(t.At); waited > 0 && !t.At.After(t.To) {
			text += ", " + words.Measured(waited) + " so far"
		}
		bars = append(bars, bar{n.Name, t.within(n.WaitingSince), t.within(t.At), text})
	}
	return bars
}

// onward marks where a bar goes on past the picture: to the right for a side of 1, and to the left for -1.
func onward(at point, side float64) string {
	return polyline(at.plus(point{-2 * side, -7}), at.plus(point{5 * side, 0}), at.plus(point{-2 * side, 7}))
}

// murmur returns the promises that cannot be picked as one path, which is a fraction of the bytes.
func (t trace) murmur(inspect bool) (path string) {
	for _, a := range t.arrows {
		if a.plain(inspect) {
			path += polyline(a.points...)
		}
	}
	return path
}

func (a arrow) plain(inspect bool) bool { return !inspect && a.IsPromise() && !a.subject && !a.ending }
