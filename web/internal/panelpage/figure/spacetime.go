package figure

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/internal/words"
)

const (
	traceWidth, traceHeight = 440.0, 268.0
	traceLeft, traceRight   = 50.0, 432.0
	traceTop, traceBottom   = 8.0, 248.0
	// The most that one picture holds. Beyond these it shows a sample.
	maxPromises, maxEntries, maxAnswers = 48, 90, 48
	// labelledAnswers is the most answers that leave room for labels.
	labelledAnswers = 8
	labelWidth      = 45.0
)

// Message is an arrival or an answer at one ATM, with both of its ends on one clock.
type Message struct {
	atm.Event
	To             string // the ATM that saw it
	Sent, Received time.Time
}

// ID names a message. Its number alone would repeat when its ATM restarts.
func (m Message) ID() string {
	return m.To + "-" + strconv.FormatUint(m.Number, 36) + "-" + strconv.FormatInt(int64(m.At), 36)
}

// Took returns the time from the stamp to the arrival or the answer.
func (m Message) Took() time.Duration { return m.Received.Sub(m.Sent) }

// Describe says what the message is.
func (m Message) Describe() string {
	took, what := words.Measured(config.InMillis(m.Took())), m.Operation
	if m.Amount != 0 {
		what += " of " + m.Amount.String()
	}
	if m.Account != "" {
		what += ", account " + string(m.Account)
	}
	route := m.From + " → " + m.To
	if m.Relayed {
		route = m.From + " → RTI → " + m.To
	}
	switch m.Kind {
	case atm.AnswerEvent:
		return fmt.Sprintf("%s answered after %s: %s, %s, %s.", m.To, took, what,
			either(m.Approved, "approved", "declined"), either(m.Final, "final", "provisional"))
	case atm.EntryEvent:
		return fmt.Sprintf("Entry, %s in %s: %s.", route, took, what)
	case atm.TardyEvent:
		return fmt.Sprintf("Tardy entry, %s in %s: %s. %s had stopped waiting for it.", route, took, what, m.To)
	case atm.GrantEvent:
		return fmt.Sprintf("Grant, %s in %s: %s has nothing more up to this stamp.", route, took, m.From)
	default:
		return fmt.Sprintf("Promise, %s in %s: “I will send nothing more up to this stamp.”", route, took)
	}
}

// Wait is a request that has no answer yet.
type Wait struct {
	ATM   string
	Since time.Time
}

// SpaceTime is a window of time with a lane for each ATM.
type SpaceTime struct {
	Lanes    []string
	Messages []Message
	Waits    []Wait
	Outages  []Outage
	From, To time.Time
	Origin   time.Time // the time axis's zero
	// Focus is the ATM whose promises are drawn when there is no room for everyone's.
	Focus  string
	Picked string // a message's ID
}

// Outage is a time during which an ATM was cut off or down.
type Outage struct {
	ATM      string
	From, To time.Time
}

type arrow struct {
	Message
	from, to point
	label    string
}

func (a arrow) path() string { return polyline(a.from, a.to) }

// labelX centres the label on the arrow, within the picture.
func (a arrow) labelX() float64 {
	return min(max((a.from.x+a.to.x)/2, traceLeft+labelWidth/2), traceRight-labelWidth/3)
}

// crowds reports whether a label on a would run into that of other.
func (a arrow) crowds(other arrow) bool {
	return other.label != "" && other.To == a.To && math.Abs(other.labelX()-a.labelX()) < labelWidth
}

func (a arrow) class() string {
	if a.Kind == atm.AnswerEvent {
		return "answer " + either(a.Final, "tone-final", "tone-provisional")
	}
	return string(a.Kind)
}

func (s SpaceTime) x(at time.Time) float64 {
	return traceLeft + (traceRight-traceLeft)*float64(at.Sub(s.From))/float64(s.To.Sub(s.From))
}

// within clamps a time's x to the picture.
func (s SpaceTime) within(at time.Time) float64 { return min(max(s.x(at), traceLeft), traceRight) }

func (s SpaceTime) laneHeight() float64 { return (traceBottom - traceTop) / float64(len(s.Lanes)) }

func (s SpaceTime) y(name string) float64 {
	return traceTop + s.laneHeight()*(float64(slices.Index(s.Lanes, name))+0.5)
}

// Uncrowded reports whether there is room for the promises to every ATM.
func (s SpaceTime) Uncrowded() bool {
	return len(s.Lanes) <= 3 && s.To.Sub(s.From) <= time.Second
}

// arrows returns what is drawn, promises first so that they lie beneath, and whether it is a sample.
func (s SpaceTime) arrows() (arrows []arrow, sampled bool) {
	var promises, entries, answers []*Message
	for i := range s.Messages {
		m := &s.Messages[i]
		switch {
		case m.Received.Before(s.From) || m.Sent.After(s.To):
		case m.Kind == atm.AnswerEvent:
			answers = append(answers, m)
		case m.From == m.To:
		case m.Kind == atm.EntryEvent || m.Kind == atm.TardyEvent:
			entries = append(entries, m)
		case m.To == s.Focus || s.Uncrowded():
			promises = append(promises, m)
		}
	}
	entries = withoutRepeats(entries)
	span := s.To.Sub(s.From)
	for _, m := range slices.Concat(thin(promises, maxPromises, span), thin(entries, maxEntries, span), thin(answers, maxAnswers, span)) {
		a := arrow{Message: *m, from: point{s.x(m.Sent), s.y(m.From)}, to: point{s.x(m.Received), s.y(m.To)}}
		if a.from.x < traceLeft {
			a.from = a.crossing(traceLeft)
		}
		if a.to.x > traceRight {
			a.to = a.crossing(traceRight)
		}
		if m.Kind == atm.AnswerEvent && len(answers) <= labelledAnswers && s.laneHeight() > 24 && !slices.ContainsFunc(arrows, a.crowds) {
			a.label = words.Measured(config.InMillis(m.Took()))
		}
		arrows = append(arrows, a)
	}
	return arrows, len(entries) > maxEntries || len(answers) > maxAnswers
}

// withoutRepeats drops the arrival of each entry that was then reported again as tardy.
func withoutRepeats(entries []*Message) []*Message {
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
	return slices.DeleteFunc(entries, func(m *Message) bool { return m.Kind == atm.EntryEvent && tardy[delivery{m.From, m.To, m.Stamp}] })
}

func (a arrow) crossing(x float64) point {
	if a.to.x == a.from.x {
		return point{x, a.from.y}
	}
	return a.from.plus(a.to.minus(a.from).times((x - a.from.x) / (a.to.x - a.from.x)))
}

// thin keeps the first message of each route in each slot of time, widening the slots until few enough
// are left. The slots are fixed in time, so the choice does not flicker as the window moves.
func thin(messages []*Message, most int, span time.Duration) []*Message {
	type slot struct {
		from, to string
		kind     atm.EventKind
		number   int64
	}
	for width := max(span/time.Duration(2*most), 1); len(messages) > most && width <= 2*span; width *= 2 {
		taken := map[slot]bool{}
		messages = slices.DeleteFunc(messages, func(m *Message) bool {
			key := slot{m.From, m.To, m.Kind, m.Sent.UnixNano() / int64(width)}
			seen := taken[key]
			taken[key] = true
			return seen
		})
	}
	return messages[:min(len(messages), most)]
}

type tick struct {
	x     float64
	label string
}

func (s SpaceTime) ticks() []tick {
	step := time.Duration(roundUp(millis(s.To.Sub(s.From))/6)) * time.Millisecond
	var ticks []tick
	for offset := s.From.Sub(s.Origin) / step * step; !s.Origin.Add(offset).After(s.To); offset += step {
		if at := s.Origin.Add(offset); !at.Before(s.From) {
			ticks = append(ticks, tick{s.x(at), either(offset == 0, "0", words.Exact(millis(offset)))})
		}
	}
	return ticks
}
