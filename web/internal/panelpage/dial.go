package panelpage

import (
	"math"
	"strconv"
	"strings"

	"calbank/bank"
	"calbank/config"
	"calbank/internal/panel"
	"calbank/internal/words"
)

// dial is a slider with a text field. The slider has a few stops, far apart at the top of the range, and
// the field takes any value. Both send text, such as "250 ms".
type dial struct {
	label, hint string
	command     command
	value       float64
	scale       scale
	idle        bool // it has no effect in the current mode
}

type scale struct {
	stops []float64
	write func(float64) string
}

var (
	delayScale = scale{[]float64{0, 1, 2, 5, 10, 15, 20, 25, 30, 40, 50, 75, 100, 150, 200, 250, 300, 400, 500, 750, 1000, 2000, 5000, 10000}, words.Exact}
	skewScale  = scale{[]float64{-10000, -2000, -1000, -500, -300, -200, -100, -50, -20, 0, 20, 50, 100, 200, 300, 500, 1000, 2000, 10000}, words.Exact}
	limitScale = scale{[]float64{0, 20_00, 40_00, 50_00, 80_00, 100_00, 200_00, 300_00, 500_00, 1000_00, 2000_00, math.Inf(1)}, writeLimit}
	rateScale  = scale{[]float64{1, 2, 5, 10, 20, 50, 100, 200}, func(rate float64) string { return strconv.Itoa(int(rate)) + " /s" }}
)

func writeLimit(cents float64) string {
	if math.IsInf(cents, 1) {
		return panel.NoLimit
	}
	return strings.TrimSuffix(bank.Cents(cents).String(), ".00")
}

func (d dial) id() string   { return "dial-" + d.command.Do }
func (d dial) text() string { return d.scale.write(d.value) }

func (d dial) stops() string {
	labels := make([]string, len(d.scale.stops))
	for i, stop := range d.scale.stops {
		labels[i] = d.scale.write(stop)
	}
	return strings.Join(labels, "|")
}

// position returns the stop nearest to the value.
func (d dial) position() int {
	nearest := 0
	for i, stop := range d.scale.stops {
		if stop <= d.value || stop-d.value < d.value-d.scale.stops[nearest] {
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

func (s *scene) settingDials() []dial {
	return []dial{
		{
			label: "Tolerance D", hint: "How out of date an ATM’s knowledge may be.",
			command: command{Do: "tolerance"}, value: float64(s.Settings.Tolerance), scale: delayScale,
		},
		{
			label: "Maximum wait", hint: "When availability-first stops waiting.",
			command: command{Do: "max-wait"}, value: float64(s.Settings.MaxWait), scale: delayScale, idle: !s.available(),
		},
		{
			label: "Stand-in limit", hint: "What one ATM pays an account on trust.",
			command: command{Do: "stand-in"}, value: limitOf(s.Settings), scale: limitScale, idle: !s.available() && s.Settings.Tolerance == 0,
		},
	}
}
