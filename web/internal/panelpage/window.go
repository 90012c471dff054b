package panelpage

import (
	"fmt"
	"slices"
	"time"

	"calbank/bank"
	"calbank/internal/panel/scenario"
	"calbank/internal/panel/timeline"
	"calbank/web/internal/panelpage/figure"
)

const (
	// pollLag keeps the right edge of a live window where every ATM has already reported.
	pollLag = 600 * time.Millisecond
	// An answer stays in the picture at least leastHold, and at most longestHold.
	leastHold, longestHold = 1500 * time.Millisecond, time.Minute
	// idleSpan is the window shown when there is no answer to show, and nobody waits.
	idleSpan  = 2 * time.Second
	leastSpan = 20 * time.Millisecond
	chartSpan = 30 * time.Second
)

// spans are the zoom levels. With 0 the diagram fits the latest answer, as an oscilloscope follows its trigger.
var spans = []time.Duration{0, 200 * time.Millisecond, time.Second, 5 * time.Second, 20 * time.Second}

// window chooses the stretch of time that one tab's diagram shows.
type window struct {
	span   time.Duration
	pinned scenario.Moment // its Answer is the message that was picked
	held   *timeline.Message
	heldAt time.Time
}

func (w *window) zoom(text string) error {
	span, err := time.ParseDuration(text)
	if err != nil || !slices.Contains(spans, span) {
		return fmt.Errorf("the diagram has no zoom level %.20q", text)
	}
	w.span = span
	return nil
}

func (w *window) pin(to scenario.Moment) { w.pinned, w.held = to, nil }

// latest returns the answer to show at a moment, or nil if there is none since the conditions last changed.
// Given an account, it passes over the answers about others.
func (w *window) latest(t timeline.Timeline, now time.Time, account bank.AccountID) *timeline.Message {
	if held := now.Sub(w.heldAt); w.held != nil && held >= 0 && held < leastHold {
		return w.held
	}
	since := now.Add(-longestHold)
	if change := t.LastChange(now); change != nil && change.At.Add(-leastHold).After(since) {
		since = change.At.Add(-leastHold)
	}
	var latest *timeline.Message
	for m := range t.Messages(since, now) {
		wanted := m.IsAnswer() && (account == "" || m.Account == account) && !m.Received().After(now)
		if wanted && (latest == nil || m.At > latest.At) {
			latest = m
		}
	}
	if latest != w.held {
		w.held, w.heldAt = latest, now
	}
	return latest
}

// around spans a message from its stamp to its arrival, with the answers that overlap it and the news
// of its account that was still on the way.
func around(subject *timeline.Message, t timeline.Timeline) (from, to time.Time) {
	first, last := subject.Left, subject.At
	for m := range t.Messages(subject.Sent(), subject.Received()) {
		// An entry that a partition held up would dwarf the answer.
		soon := m.At-subject.At < subject.At-subject.Left+300e6
		missed := m.IsEntry() && m.To == subject.To && m.Account == subject.Account
		if soon && (missed || m.From == subject.From && m.Stamp == subject.Stamp || m.IsAnswer() && m.Took() < 2*subject.Took()) {
			first, last = min(first, m.Left), max(last, m.At)
		}
	}
	if why := subject.Why; why != nil && why.EndedBy != nil {
		first = min(first, why.EndedBy.Left)
	}
	span := max(time.Duration(last-first), leastSpan)
	return timeline.Time(first).Add(-span / 8), timeline.Time(first).Add(span + span/8)
}

// pinnedAnswer returns the message that was picked, or the answer of the step that a scenario has just taken, or nil.
func (m *model) pinnedAnswer() *timeline.Message {
	if n := len(m.run.Steps); m.live && m.run.Running() && n > 0 {
		return m.answerOf(m.run.Steps[n-1].Moment)
	}
	return m.answerOf(m.viewer.window.pinned)
}

func (m *model) diagram() figure.SpaceTime {
	w := &m.viewer.window
	d := figure.SpaceTime{Size: m.viewer.sizes["trace"], Scenes: m.Timeline, Now: m.scene, At: m.now, Focus: m.focused().Name}
	stalled := slices.ContainsFunc(m.scene.ATMs, timeline.Node.Stalled)
	end := either(m.live && !stalled, m.now.Add(-pollLag), m.now)
	if !m.live {
		d.Cursor = m.now
	}
	d.Subject = m.pinnedAnswer()
	if d.Subject == nil && w.span == 0 && !stalled {
		d.Subject = w.latest(m.Timeline, m.now, either(m.scene.Books.Chosen, m.scene.Books.Followed.ID, ""))
	}
	switch {
	case d.Subject != nil && w.span == 0:
		d.From, d.To = around(d.Subject, m.Timeline)
		d.Origin = d.Subject.Sent()
	case d.Subject != nil:
		d.From, d.To, d.Origin = d.Subject.Received().Add(-w.span*3/4), d.Subject.Received().Add(w.span/4), d.Subject.Sent()
	default:
		d.From, d.To, d.Origin = end.Add(-either(w.span > 0, w.span, either(stalled, m.stallSpan(), idleSpan))), end, end
	}
	if d.Subject != nil {
		d.Focus = d.Subject.To
	}
	return d
}

// stallSpan returns a window that holds the longest open wait whole.
func (m *model) stallSpan() time.Duration {
	span := 5 * time.Second
	for _, node := range m.scene.ATMs {
		for span < min(node.WaitedBy(m.now).Duration()*9/8, timeline.WholeFor) {
			span *= 2
		}
	}
	return span
}

// chart shows a scenario's whole run, scaled to it. Otherwise it shows half a minute, scaled to the
// conditions that are in force.
func (m *model) chart() figure.Chart {
	c := figure.Chart{Size: m.viewer.sizes["chart"], ATM: m.focused().Name, Scenes: m.Timeline}
	run := m.run
	withinRun := m.now.After(run.Began) && (run.Running() || m.now.Before(run.Ended.Add(time.Second)))
	if m.viewer.view == scenariosView && withinRun {
		c.From, c.To, c.Origin = run.Began, either(run.Running(), m.Timeline.End(), run.Ended), run.Began
		c.To = c.From.Add(max(c.To.Sub(c.From), time.Second))
		// What was measured just before the run lingers for a moment.
		c.ScaleFrom = c.From.Add(time.Second)
		if !m.live {
			c.Cursor = m.now
		}
		return c
	}
	c.From, c.To, c.Origin = m.now.Add(-chartSpan), m.now, m.now
	const lingers = time.Second
	if change := m.Timeline.LastChange(m.scene.At.Add(-2 * lingers)); change != nil {
		c.ScaleFrom = change.At.Add(lingers)
	}
	return c
}
