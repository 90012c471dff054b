package panelpage

import (
	"errors"
	"slices"
	"strconv"
	"time"

	"calbank/internal/api"
	"calbank/internal/class"
	"calbank/internal/panel"
	"calbank/internal/panel/scenario"
	"calbank/internal/panel/timeline"
	"calbank/internal/panel/verb"
)

var errNotRecorded = errors.New("that message is not in the recording: it was not sampled, or it is too old")

// lesson is a tab's place in the tour and the scenarios.
type lesson struct {
	scenario string // the one chosen in the scenarios' view
	// watched holds, by scenario, when the run began that this tab has seen or asked for. Any other run is
	// kept from it, so that a new tab opens on the question and not on an old conclusion.
	watched  map[string]time.Time
	awaiting bool // it has seen the run going, and will freeze on its evidence
	step     int  // the one that is looked back at, from 1; 0 for the latest
}

func runOf(r panel.Recording, id string) (scenario.Run, bool) {
	if i := slices.IndexFunc(r.Runs, func(run scenario.Run) bool { return run.Scenario == id }); i >= 0 {
		return r.Runs[i], true
	}
	return scenario.Run{}, false
}

// subject returns the scenario on show, and the run of it that this tab watches, if any.
func (v *viewer) subject(r panel.Recording) (scenario.Scenario, scenario.Run) {
	s, known := r.Scenarios.Find(either(v.view == tourView, scenario.TourID, v.lesson.scenario))
	if !known && len(r.Scenarios) > 0 {
		s = r.Scenarios[0]
	}
	if run, played := runOf(r, s.ID); played && run.Began.Equal(v.lesson.watched[s.ID]) {
		return s, run
	}
	return s, scenario.Run{}
}

// keepUp follows the run that is going, and freezes on its evidence when it ends.
func (v *viewer) keepUp(r panel.Recording) {
	if n := len(r.Runs); n > 0 && r.Runs[n-1].Running() && !r.Saved {
		if run := r.Runs[n-1]; (run.Scenario == scenario.TourID) == (v.view == tourView) {
			v.lesson.watched[run.Scenario], v.lesson.awaiting = run.Began, true
			v.lesson.scenario = either(v.view == tourView, v.lesson.scenario, run.Scenario)
		}
	} else if v.lesson.awaiting {
		v.lesson.awaiting = false
		if v.lesson.step == 0 { // or the viewer is already looking back at a step
			v.showLesson(r)
		}
	}
}

// showLesson goes to the evidence of a run that has ended, and otherwise to the present.
func (v *viewer) showLesson(r panel.Recording) {
	_, run := v.subject(r)
	if run.Conclusion != nil && !run.Evidence.At.Before(r.Timeline.Start()) {
		v.lesson.step = 0
		v.seek(run.Evidence)
	} else if !r.Saved {
		v.goLive()
	}
}

func (v *viewer) study(c command, r panel.Recording) {
	switch _, run := v.subject(r); c.Do {
	case verb.Scenario:
		if r.Scenarios.Index(c.A) >= 0 {
			v.lesson.scenario = c.A
		}
	case verb.Recall:
		if last, played := runOf(r, c.A); played {
			v.lesson.watched[c.A] = last.Began
		}
	case verb.Again:
		delete(v.lesson.watched, c.A)
	case verb.Step:
		if i, _ := strconv.Atoi(c.Value); i >= 1 && i <= len(run.Steps) && (i < len(run.Steps) || !run.Running()) {
			v.lesson.step = i
			v.seek(run.Steps[i-1].Moment)
			return
		}
	}
	v.showLesson(r)
}

// page returns the step of the tour that is on show, and its number. Before the first, that is 0.
func (m *model) page() (scenario.Step, int) {
	for i, step := range slices.Backward(m.run.Steps) {
		if step.Title != "" && (m.viewer.lesson.step == 0 || i < m.viewer.lesson.step) {
			return step, i + 1
		}
	}
	return scenario.Step{}, 0
}

// figures returns how much of the page has been introduced.
func (m *model) figures() scenario.Figures {
	if step, _ := m.page(); m.viewer.view == tourView {
		return step.Figures
	}
	return either(m.viewer.symbols, scenario.TheSymbols, scenario.TheFormula)
}

// answerOf returns the recorded answer of a moment, or nil.
func (m *model) answerOf(moment scenario.Moment) *timeline.Message {
	if moment.Answer == "" {
		return nil
	}
	return m.Timeline.Find(moment.Answer, moment.At)
}

// stepOnShow returns the number of the step that the figures show, from 1.
func (m *model) stepOnShow() int {
	if m.viewer.lesson.step > 0 {
		return m.viewer.lesson.step
	}
	for i, step := range m.run.Steps {
		if !m.live && !step.At.Before(m.now) {
			return i + 1
		}
	}
	return len(m.run.Steps)
}

// tally returns the class's vote on the scenario on show, and false if the class has not been asked about this run.
func (m *model) tally() (class.Tally, bool) {
	tally, asked := m.class.Tally()
	last, played := runOf(m.Recording, m.scenario.ID)
	spent := played && last.Began.After(time.UnixMicro(tally.Number))
	if !asked || tally.ID != m.scenario.ID || spent == m.run.Began.IsZero() {
		return class.Tally{}, false
	}
	return tally, true
}

// conductPoll carries out a command about the class's vote, and reports whether c was one.
func conductPoll(room *class.Room, scenarios scenario.Syllabus, c command) bool {
	switch c.Do {
	case verb.Ask:
		if s, known := scenarios.Find(c.A); known && len(s.Choices) > 0 {
			room.Ask(s.ID, api.Question{Setup: s.Setup, Text: s.Question, Choices: s.Choices})
		}
	case verb.CloseVoting:
		room.CloseVoting()
	case verb.Reveal:
		room.Reveal()
	default:
		return false
	}
	return true
}
