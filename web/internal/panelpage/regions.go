package panelpage

import (
	"slices"
	"time"

	"github.com/a-h/templ"

	"calbank/internal/panel/timeline"
)

// A session draws on a tick, which comes once a scene.
const second = int(time.Second / timeline.SceneEvery)

// region is a part of the page that is drawn and sent on its own.
type region struct {
	name  string
	draw  func(*model) templ.Component
	views []view // that show it; nil for all
	slow  bool   // it is drawn once a second, and after a command
	// atRest is the ticks between two drawings while the page rests, for a region that changes with time alone.
	atRest int
	// controls has the region sent once more after a command, which puts right a control that holds a refused value.
	controls bool
}

var (
	withGuide    = []view{tourView, scenariosView}
	withControls = []view{machinesView, messagesView}
	withFigures  = slices.Concat(withGuide, withControls)

	regions = []region{
		{name: "summary", draw: summary},
		{name: "timeline", draw: timelineBar, atRest: 10 * second, controls: true},
		{name: "notice", draw: noticeBar},
		{name: "guide", draw: guide, views: withGuide},
		{name: "settings", draw: settings, views: withControls, controls: true},
		{name: "network-bar", draw: networkBar, views: withFigures},
		{name: "map", draw: networkMap, views: withFigures},
		{name: "map-note", draw: mapNote, views: withFigures},
		{name: "inspector", draw: inspector, views: withFigures, controls: true},
		{name: "theorem-bar", draw: theoremBar, views: withFigures, controls: true},
		{name: "equation", draw: equation, views: withFigures, atRest: second},
		{name: "chart", draw: chart, views: withFigures, atRest: 2 * second},
		{name: "chart-legend", draw: chartLegend, views: withFigures, atRest: second},
		{name: "trace", draw: spaceTime, views: []view{tourView, scenariosView, messagesView}, atRest: 2 * second, controls: true},
		{name: "slots", draw: slotPickers, views: []view{machinesView}, controls: true},
		{name: "machines", draw: machines, views: []view{machinesView}},
		{name: "books", draw: books, views: []view{booksView}, slow: true, atRest: 2 * second},
		{name: "journal-bar", draw: journalBar, views: []view{journalView}, controls: true},
		{name: "journals", draw: journals, views: []view{journalView}},
		{name: "verdict", draw: auditReport, views: []view{booksView}, slow: true},
		{name: "crowd", draw: crowd, views: []view{booksView}, slow: true, controls: true},
		{name: "experiments", draw: experimentPicker, views: []view{compareView}, slow: true},
		{name: "brief", draw: brief, views: []view{compareView}, slow: true},
		{name: "answer-fields", draw: answerFields, views: []view{compareView}, slow: true},
		{name: "results", draw: results, views: []view{compareView}, slow: true},
		{name: "class", draw: invitation, views: []view{classView}, slow: true},
		{name: "graph", draw: reactorGraph, views: []view{insideView}, slow: true},
	}
)

// due reports whether the region is drawn on a tick.
func (r region) due(tick int, resting bool) bool {
	switch {
	case resting && r.atRest > 0:
		return tick%r.atRest == 0
	case r.slow:
		return tick%second == 0
	}
	return true
}

// resting reports whether nothing moves on the page but time itself: it is paused, or the bank has
// carried only promises for a while. Drawing that four times a second would cost a browser a quarter of a core.
func (m *model) resting() bool {
	const after = 4 * time.Second
	if !m.live {
		return m.viewer.player.Speed() == 0
	}
	if slices.ContainsFunc(m.scene.ATMs, timeline.Node.Stalled) {
		return false
	}
	eventful := func(sc *timeline.Scene) bool {
		return len(sc.Changes) > 0 || sc.Evidence ||
			slices.ContainsFunc(sc.Messages, func(m timeline.Message) bool { return !m.IsPromise() })
	}
	return !slices.ContainsFunc(m.Timeline.Between(m.now.Add(-after), m.now), eventful)
}
