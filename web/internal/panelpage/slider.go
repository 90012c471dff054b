package panelpage

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"calbank/bank"
	"calbank/config"
	"calbank/internal/panel"
	"calbank/internal/panel/verb"
	"calbank/internal/words"
)

// slider is a slider with a text field. The slider has a few stops, far apart at the top of the range, and
// the field takes any value. Both send text, such as "250 ms".
type slider struct {
	suffix  string // tells its id from that of another with the same command
	label   string
	command command
	value   float64
	scale   scale
	idle    bool   // it has no effect in the current mode
	instead string // is shown when no one value holds
}

type scale struct {
	stops []float64
	write func(float64) string
}

var (
	delayScale = scale{[]float64{
		0, 1, 2, 5, 10, 15, 20, 25, 30, 40, 50, 75, 100, 150, 200, 250, 300, 400, 500, 750, 1000, 2000, 5000, 10000,
	}, words.Exact}
	skewScale = scale{[]float64{
		-10000, -2000, -1000, -500, -300, -200, -100, -50, -20, 0, 20, 50, 100, 200, 300, 500, 1000, 2000, 10000,
	}, words.Exact}
	limitScale = scale{[]float64{
		0, 20_00, 40_00, 50_00, 80_00, 100_00, 200_00, 300_00, 500_00, 1000_00, 2000_00, math.Inf(1),
	}, writeLimit}
	suspicionScale = scale{[]float64{200, 500, 1000, 2000, 5000, 10_000, 60_000}, words.Exact}
	refusalScale   = scale{[]float64{0, 5000, 10_000, 30_000, 60_000, 300_000}, writeRefusal}
	rateScale      = scale{[]float64{1, 2, 5, 10, 20, 50, 100, 200}, writeRate}
)

func writeRate(rate float64) string { return strconv.Itoa(int(rate)) + " /s" }

func writeRefusal(ms float64) string { return either(ms == 0, panel.Never, words.Exact(ms)) }

func writeLimit(cents float64) string {
	if math.IsInf(cents, 1) {
		return panel.NoLimit
	}
	return dollars(bank.Cents(cents))
}

func (s slider) id() string   { return "slider-" + string(s.command.Do) + s.suffix }
func (s slider) text() string { return cmp.Or(s.instead, s.scale.write(s.value)) }

func (s slider) stops() string {
	labels := make([]string, len(s.scale.stops))
	for i, stop := range s.scale.stops {
		labels[i] = s.scale.write(stop)
	}
	return strings.Join(labels, "|")
}

// position returns the stop nearest to the value.
func (s slider) position() int {
	nearest := 0
	for i, stop := range s.scale.stops {
		if stop <= s.value || stop-s.value < s.value-s.scale.stops[nearest] {
			nearest = i
		}
	}
	return nearest
}

func limitOf(settings config.Settings) float64 {
	if settings.StandInLimit == nil {
		return math.Inf(1)
	}
	return float64(*settings.StandInLimit)
}

// rarerSliders are the settings that stay folded away until they are called up.
func (m *model) rarerSliders() []slider {
	settings := m.scene.Settings
	available := settings.Mode == config.AvailabilityFirst
	tolerates := func(r config.LinkTolerance) bool { return r.Tolerance > 0 }
	standsIn := available || settings.Tolerance > 0 || slices.ContainsFunc(settings.Tolerances.Rules(), tolerates)
	setting := func(label string, do verb.Verb, value float64, scale scale, inUse bool) slider {
		return slider{label: label, command: command{Do: do}, value: value, scale: scale, idle: !inUse}
	}
	return []slider{
		setting("Maximum wait", verb.MaxWait, float64(settings.MaxWait), delayScale, available),
		setting("Stand-in limit", verb.StandIn, limitOf(settings), limitScale, standsIn),
		setting("Suspect after", verb.SuspectAfter, float64(settings.SuspectAfter), suspicionScale, settings.Quorum),
		setting("Refuse after", verb.RefuseAfter, float64(settings.RefuseAfter), refusalScale, !available),
	}
}

func (m *model) toleranceSlider(from, to string) slider {
	return slider{
		label: "Tolerance at " + to, suffix: "-" + to, command: command{Do: verb.LinkTolerance, A: from, B: to},
		value: float64(m.scene.Settings.ToleranceOn(from, to)), scale: delayScale,
	}
}
