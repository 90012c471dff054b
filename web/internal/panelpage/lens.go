package panelpage

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"calbank/bank/atm"
	"calbank/web/internal/panelpage/figure"
)

const (
	// pollLag keeps the right edge of a moving window where every ATM has already reported.
	pollLag = 350 * time.Millisecond
	// A followed request stays in the picture at least leastHold, and at most longestHold.
	leastHold, longestHold = 1500 * time.Millisecond, 20 * time.Second
	// idleSpan and stallSpan are the windows shown when there is no request to follow.
	idleSpan, stallSpan = 2 * time.Second, 5 * time.Second
	leastSpan           = 20 * time.Millisecond
	// scrubSteps is how many positions the slider of a paused diagram has.
	scrubSteps = 500
)

// spans are the zoom levels. With 0 the diagram follows requests, as an oscilloscope follows its trigger.
var spans = []time.Duration{0, 200 * time.Millisecond, time.Second, 5 * time.Second, 20 * time.Second}

// lens is one tab's window on the messages.
type lens struct {
	span   time.Duration
	anchor figure.Message // the answer or tardy arrival being followed
	heldAt time.Time
	window window // as last drawn
	frozen *past  // while paused
	picked string
}

type window struct {
	from, to, origin time.Time
	following        bool
}

func (l *lens) obey(c command, h *history) error {
	switch c.Do {
	case "span":
		span, err := time.ParseDuration(c.Value)
		if err != nil || !slices.Contains(spans, span) {
			return fmt.Errorf("the diagram has no zoom level %.20q", c.Value)
		}
		if l.span = span; span > 0 {
			middle := l.window.from.Add(l.window.to.Sub(l.window.from) / 2)
			l.window.from, l.window.to = middle.Add(-span/2), middle.Add(span/2)
		}
	case "scrub":
		step, _ := strconv.Atoi(c.Value)
		if l.frozen != nil {
			to := l.frozen.at.Add(-figure.ChartSpan / scrubSteps * time.Duration(scrubSteps-min(max(step, 0), scrubSteps)))
			l.window.from, l.window.to = to.Add(-l.window.to.Sub(l.window.from)), to
		}
	case "pick":
		l.picked = c.A
		l.freeze(h)
	default:
		if c.Value == "true" {
			l.freeze(h)
		} else {
			l.frozen, l.picked = nil, ""
		}
	}
	return nil
}

func (l *lens) freeze(h *history) {
	if l.frozen == nil {
		l.frozen = new(h.latest())
	}
}

// position is where the slider of a paused diagram stands.
func (l *lens) position() int {
	return scrubSteps - int(l.frozen.at.Sub(l.window.to)*scrubSteps/figure.ChartSpan)
}

// aim moves the window, unless it is paused, and returns the past to draw in it.
func (l *lens) aim(p past) past {
	if l.frozen != nil {
		return *l.frozen
	}
	moving := func(span time.Duration) window {
		to := p.at.Add(-pollLag)
		return window{from: to.Add(-span), to: to, origin: to}
	}
	l.follow(p)
	switch {
	case l.span > 0:
		l.window = moving(l.span)
	case len(p.waits) > 0:
		l.window = moving(stallSpan)
	case p.at.Sub(l.anchor.Received) > longestHold || p.changedAt.Sub(l.anchor.Received) > leastHold:
		l.window = moving(idleSpan)
	default:
		l.window = around(l.anchor, p.messages)
	}
	return p
}

func (l *lens) follow(p past) {
	if p.at.Sub(l.heldAt) < leastHold {
		return
	}
	for _, m := range p.messages {
		telling := m.Kind == atm.AnswerEvent || m.Kind == atm.TardyEvent
		if telling && m.Received.After(l.anchor.Received) && p.at.Sub(m.Received) > pollLag {
			l.anchor, l.heldAt = m, p.at
		}
	}
}

// around frames a request from its stamp to its last arrival, with those of its kind that overlap it.
func around(anchor figure.Message, messages []figure.Message) window {
	from, to := anchor.Sent, anchor.Received
	for _, m := range messages {
		same := m.From == anchor.From && m.Stamp == anchor.Stamp
		overlaps := m.Kind == anchor.Kind && m.Sent.Before(anchor.Received) && m.Received.After(anchor.Sent)
		if !same && !overlaps {
			continue
		}
		if m.Sent.Before(from) {
			from = m.Sent
		}
		if m.Received.After(to) {
			to = m.Received
		}
	}
	span := max(to.Sub(from), leastSpan)
	return window{from: from.Add(-span / 4), to: from.Add(span + span/4), origin: from, following: true}
}
