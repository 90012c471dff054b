package experiment

import (
	"iter"
	"math"
	"reflect"
	"slices"

	"calbank/bank"
	"calbank/config"
	"calbank/config/textfile"
	"calbank/internal/api"
)

// Totals sum up a run, the simulated customers included. A target is an upper bound on one of them.
type Totals struct {
	Requests    int `json:"requests" yaml:"requests"`
	Final       int `json:"final" yaml:"final"`
	Provisional int `json:"provisional" yaml:"provisional"`
	Declined    int `json:"declined" yaml:"declined"` // of those two
	Refused     int `json:"refused" yaml:"refused"`
	Unanswered  int `json:"unanswered" yaml:"unanswered"`
	// UnservedPercent is the share of the requests that were declined, refused or never answered.
	UnservedPercent float64 `json:"unserved_percent" yaml:"unserved_percent"`

	ForcePosts int `json:"force_posts" yaml:"force_posts"`
	Reversals  int `json:"reversals" yaml:"reversals"`
	// Stale counts the provisional answers whose verdict or balance is not that of the journal's order.
	Stale int `json:"stale" yaml:"stale"`
	Lost  int `json:"lost" yaml:"lost"` // provisional answers that went with a destroyed disk

	WaitP50 config.Millis `json:"wait_p50_ms" yaml:"wait_p50_ms"`
	WaitP99 config.Millis `json:"wait_p99_ms" yaml:"wait_p99_ms"`
	WaitMax config.Millis `json:"wait_max_ms" yaml:"wait_max_ms"`
	// PredictionError is how far an answer's predicted_wait_ms is from WaitP50, in a file with a target on it.
	PredictionError config.Millis `json:"prediction_error_ms,omitempty" yaml:"prediction_error_ms"`

	// Overdrawn is how far the accounts end past their overdraft limits.
	Overdrawn bank.Cents `json:"overdrawn_cents" yaml:"overdrawn_cents"`
}

func totalsOf(outcomes iter.Seq[Outcome]) (t Totals) {
	var waits []config.Millis
	for o := range outcomes {
		t.Requests++
		switch {
		case o.Status == Refused:
			t.Refused++
			continue
		case !o.Answered():
			t.Unanswered++
			continue
		case o.Final:
			t.Final++
		default:
			t.Provisional++
		}
		waits = append(waits, o.Waited)
		if o.Status == api.Declined {
			t.Declined++
		}
		switch o.Settlement {
		case bank.ForcePosted.String():
			t.ForcePosts++
		case bank.Reversed.String():
			t.Reversals++
		case Lost:
			t.Lost++
		}
	}
	if t.Requests > 0 {
		// It is rounded up, so that a target of 0 allows nobody.
		t.UnservedPercent = math.Ceil(float64(10_000*(t.Declined+t.Refused+t.Unanswered))/float64(t.Requests)) / 100
	}
	if len(waits) > 0 {
		slices.Sort(waits)
		rank := func(percent int) config.Millis { return waits[(len(waits)*percent+99)/100-1] }
		t.WaitP50, t.WaitP99, t.WaitMax = rank(50), rank(99), rank(100)
	}
	return t
}

// tenths rounds a wait. Finer digits would show only the simulation's own grain.
func tenths(ms config.Millis) config.Millis { return config.Millis(math.Round(float64(ms)*10) / 10) }

func (t Totals) facts() (facts []fact) {
	names, fields := textfile.Fields(reflect.ValueOf(t))
	for i, field := range fields {
		facts = append(facts, fact{name: names[i], number: field.Convert(reflect.TypeFor[float64]()).Float()})
	}
	return facts
}

// Value returns the total of that name, or 0 if there is none.
func (t Totals) Value(name string) float64 {
	total, _ := t.find(name)
	return total.number
}

func (t Totals) find(name string) (fact, error) {
	var names []string
	for _, f := range t.facts() {
		if f.name == name {
			return f, nil
		}
		names = append(names, f.name)
	}
	return fact{}, notAmong("total", name, names)
}
