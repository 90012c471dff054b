package panelpage

import (
	"testing"

	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/panel"
)

// A slider sends the text of its stop, so each must read back as its own value.
func TestEveryStopReadsBack(t *testing.T) {
	readTime := func(text string) (float64, error) {
		return panel.ParseTime("time", text, -fault.MaxSkew, fault.MaxSkew)
	}
	for _, c := range []struct {
		scale scale
		read  func(string) (float64, error)
	}{
		{delayScale, readTime},
		{skewScale, readTime},
		{rateScale, func(text string) (float64, error) {
			rate, err := panel.ParseRate(text)
			return float64(rate), err
		}},
		{limitScale, func(text string) (float64, error) {
			limit, err := panel.ParseLimit(text)
			return limitOf(api.SettingsPatch{StandInLimit: limit}.Apply(config.DefaultSettings())), err
		}},
	} {
		for i, stop := range c.scale.stops {
			d := slider{value: stop, scale: c.scale}
			if got, err := c.read(d.text()); got != stop || err != nil || d.position() != i {
				t.Errorf("stop %d, %q, reads as %v, %v and stands at %d", i, d.text(), got, err, d.position())
			}
		}
	}
}
