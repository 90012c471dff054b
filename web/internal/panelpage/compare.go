package panelpage

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path"
	"slices"
	"strconv"
	"strings"

	"calbank/internal/api"
	"calbank/internal/experiment"
	"calbank/internal/experiment/library"
	"calbank/internal/panel"
	"calbank/internal/panel/compare"
	"calbank/internal/panel/scenario"
	"calbank/internal/panel/timeline"
	"calbank/internal/panel/verb"
	"calbank/web/internal/httpx"
	"calbank/web/internal/panelpage/figure"
)

// withSimulated are the views that can show a simulated run. Going to another ends that.
var withSimulated = []view{messagesView, booksView, journalView, glossaryView}

// comparison is a tab's work in the Compare view. The form itself is the browser's.
type comparison struct {
	chosen  string           // the ID of the experiment in the form
	edited  bool             // its text was not that one's when it was last run
	brief   *experiment.File // the experiment that was last chosen or run
	problem string           // with the form
	measure string           // the wait that is plotted

	trial  compare.Trial
	report *experiment.Report // of trial, once it has run
	job    *compare.Job[arrival]

	opened     *panel.Recording // the run that the timeline shows in place of the live bank
	openedName string
}

// arrival is what a job brings: a report, or the timeline of one of its runs.
type arrival struct {
	report *experiment.Report
	run    experiment.Run
	scenes timeline.Timeline
}

// recording returns what a tab shows.
func (p *server) recording(v *viewer) panel.Recording {
	if opened := v.comparison.opened; opened != nil {
		return *opened
	}
	return p.Recording()
}

// closeSimulated goes back to the live bank, if the tab shows a simulated run.
func (v *viewer) closeSimulated() {
	if v.comparison.opened != nil {
		v.comparison.opened, v.selected = nil, nil
		v.goLive()
	}
}

// compare carries out a command of the Compare view, and reports whether c was one.
func (s *session) compare(ctx context.Context, c command) bool {
	work := &s.viewer.comparison
	var err error
	switch c.Do {
	case verb.Load:
		err = s.load(c.Value)
	case verb.Simulate:
		err = s.simulate(ctx, c.Fields)
	case verb.Inspect:
		err = s.inspect(ctx, c.Value)
	case verb.Cancel:
		work.cancel()
	case verb.Measure:
		work.measure = c.Value
	default:
		return false
	}
	work.problem = ""
	if err != nil {
		work.problem = err.Error()
	}
	return true
}

func (w *comparison) cancel() {
	w.job.Stop()
	w.job = nil
}

func (s *session) load(id string) error {
	entry, known := library.Find(s.server.Bank.Experiments(), id)
	if !known {
		return fmt.Errorf("there is no experiment %.40q", id)
	}
	work := &s.viewer.comparison
	work.cancel()
	work.chosen, work.edited, work.brief, work.report = id, false, entry.File, nil
	s.sendData(struct {
		Loaded string `json:"loaded"`
		Text   string `json:"text"`
	}{entry.ID, entry.Text})
	return nil
}

func (s *session) sendData(value any) {
	message, _ := json.Marshal(value) // It has only strings.
	s.conn.Send(message)
}

func (s *session) simulate(ctx context.Context, fields map[string]string) (err error) {
	work := &s.viewer.comparison
	work.cancel()
	work.report = nil // It must not pass for that of a form that is wrong.
	trial, err := compare.ReadForm(fields, s.server.Bank.Experiments())
	if err != nil {
		return err
	}
	work.brief, work.trial, work.edited = trial.File, trial, fields["text"] != ""
	work.job, err = compare.Start(ctx, func(ctx context.Context, progress func(float64)) (arrival, error) {
		trial.Options.Progress = progress
		report, err := experiment.Simulate(ctx, trial.File, trial.Options)
		return arrival{report: &report}, err
	})
	return err
}

// inspect runs one policy again, with the recorder on.
func (s *session) inspect(ctx context.Context, number string) error {
	work := &s.viewer.comparison
	trial := work.trial
	i, err := strconv.Atoi(number)
	if err != nil || work.report == nil || i < 0 || i >= len(trial.Policies) {
		return errors.New("that run is gone: simulate again")
	}
	work.cancel()
	work.job, err = compare.Start(ctx, func(ctx context.Context, progress func(float64)) (a arrival, err error) {
		trial.Options.Progress = progress
		a.run, a.scenes, err = compare.Record(ctx, trial.File, trial.Policies[i], trial.Options)
		return a, err
	})
	return err
}

// collect takes the result of the job that has ended.
func (s *session) collect() {
	v, work := s.viewer, &s.viewer.comparison
	result, err := work.job.Result()
	work.job = nil
	switch {
	case err != nil:
		work.problem = err.Error()
	case result.report != nil:
		work.report = result.report
	case v.view == compareView:
		work.opened, work.openedName = &panel.Recording{Timeline: result.scenes, Saved: true}, result.run.Policy
		v.view, v.selected = messagesView, nil
		v.seek(scenario.Moment{At: result.scenes.Opening()})
		s.sendData(struct {
			View view `json:"view"`
		}{v.view})
	}
}

// addExperiment takes a file that was dropped on the page. It comes as bytes, since an editor may have saved it in UTF-16.
func (p *server) addExperiment(w http.ResponseWriter, r *http.Request) error {
	const maxName = 100
	name := path.Base(r.URL.Query().Get("name"))
	if len(name) > maxName {
		return api.Invalid("the file's name is longer than %d bytes", maxName)
	}
	saved, err := io.ReadAll(r.Body)
	if err != nil {
		return api.Errorf(http.StatusRequestEntityTooLarge,
			"%s: the panel takes files of up to %d KiB", name, httpx.MaxAdminBodyBytes>>10)
	}
	entry, err := library.Parse(name, saved)
	if err != nil {
		return api.Invalid("%v", err)
	}
	if err := p.Bank.AddExperiment(entry); err != nil {
		return api.Errorf(http.StatusConflict, "%v", err)
	}
	return httpx.WriteJSON(w, http.StatusCreated, struct {
		ID string `json:"id"`
	}{entry.ID})
}

// choice is a value of a control, with its words.
type choice struct{ value, label string }

var (
	shelves = []choice{
		{string(library.Comparisons), "Comparisons"}, {string(library.Exercises), "Exercises"},
		{string(library.Own), "Your own"}, {string(library.Scenarios), "Scenarios"},
	}
	measures = []choice{{"wait_p99_ms", "p99 wait"}, {"wait_p50_ms", "median wait"}, {"wait_max_ms", "longest wait"}}

	// answerControls are the keys of an answer that have a control. One with no choices takes a number.
	answerControls = []struct {
		key, label string
		choices    []choice
	}{
		{"mode", "Mode", []choice{{"consistency-first", "Consistency first"}, {"availability-first", "Availability first"}}},
		{"quorum", "Majority", []choice{{"false", "Off"}, {"true", "On"}}},
		{key: "tolerance_ms", label: "Tolerance, ms"},
		{key: "max_wait_ms", label: "Maximum wait, ms"},
		{key: "stand_in_limit_cents", label: "Stand-in limit, cents"},
		{key: "suspect_after_ms", label: "Suspect after, ms"},
		{key: "refuse_after_ms", label: "Refuse after, ms"},
		{key: predictionKey, label: "Predicted wait, ms"},
	}
)

const predictionKey = "predicted_wait_ms"

func (m *model) shelf(shelf library.Shelf) []library.Entry {
	return slices.DeleteFunc(slices.Clone(m.experiments), func(e library.Entry) bool { return e.Shelf != shelf })
}

// maySet reports whether an answer to the experiment on show has a use for a key.
func (w *comparison) maySet(key string) bool {
	if w.brief == nil || len(w.brief.MaySet) == 0 {
		return key != predictionKey
	}
	return slices.Contains(w.brief.MaySet, key)
}

func (w *comparison) plotted() choice {
	return measures[max(0, slices.IndexFunc(measures, func(c choice) bool { return c.value == w.measure }))]
}

func (w *comparison) plot() figure.TradeOff {
	measure, file := w.plotted(), w.report.File
	plot := figure.TradeOff{Title: file.Title, Measure: measure.label, MaxWaitMS: -1, MaxLostCents: -1}
	for _, run := range w.report.Runs {
		plot.Runs = append(plot.Runs, figure.Outcome{
			Label: run.Policy, Series: run.Series,
			WaitMS: run.Totals.Value(measure.value), LostCents: float64(run.Totals.Overdrawn),
			UnservedPercent: run.Totals.UnservedPercent,
		})
	}
	for _, target := range file.Targets {
		switch target.Key {
		case measure.value:
			plot.MaxWaitMS = target.Value
		case "overdrawn_cents":
			plot.MaxLostCents = target.Value
		}
	}
	return plot
}

func (w *comparison) csv() string {
	var text strings.Builder
	_ = w.report.WriteCSV(&text) // A Builder never fails.
	return text.String()
}
