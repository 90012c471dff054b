package panel

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"calbank/config"
	"calbank/internal/api"
	"calbank/internal/panel/cluster"
	"calbank/internal/panel/verb"
)

const longestSuspicion, longestRefusal = 10 * time.Minute, 24 * time.Hour

var errNoSetting = errors.New("the command changes no setting")

// settingsPatch returns the change of settings that a command asks for, or errNoSetting.
func settingsPatch(c Command, view cluster.View) (patch api.SettingsPatch, err error) {
	switch c.Do {
	case verb.Mode:
		patch.Mode = new(config.Mode(c.Value))
	case verb.Majority:
		patch.Quorum = new(c.Value == "true")
	case verb.Combination:
		patch.Mode, patch.Quorum = new(config.Mode(c.A)), new(c.Value == "true")
	case verb.SuspectAfter:
		patch.SuspectAfter, err = parseMillis("the time to suspect after", c.Value, longestSuspicion)
		err = cmp.Or(err, config.CheckSuspectAfter(*patch.SuspectAfter))
	case verb.Tolerance:
		patch.Tolerance, err = parseMillis("the tolerance", c.Value, config.MaxDelay.Duration())
	case verb.LinkTolerance:
		patch.Tolerances, err = linkTolerances(c, view)
	case verb.MaxWait:
		patch.MaxWait, err = parseMillis("the maximum wait", c.Value, config.MaxDelay.Duration())
	case verb.RefuseAfter:
		patch.RefuseAfter = new(config.Millis(0))
		if squeeze(c.Value) != Never {
			patch.RefuseAfter, err = parseMillis("the time to refuse after", c.Value, longestRefusal)
		}
	case verb.StandIn:
		patch.StandInLimit, err = ParseLimit(c.Value)
	default:
		err = errNoSetting
	}
	return patch, err
}

func parseMillis(what, text string, most time.Duration) (*config.Millis, error) {
	ms, err := ParseTime(what, text, 0, most)
	return new(config.Millis(ms)), err
}

// linkTolerances replaces the rule for the link from c.A to c.B. A rule that would change nothing is left out,
// so that the link follows the general tolerance again.
func linkTolerances(c Command, view cluster.View) (*config.Tolerances, error) {
	tolerance, err := parseMillis("the tolerance", c.Value, config.MaxDelay.Duration())
	if err := cmp.Or(err, checkNames(view, c.A, c.B)); err != nil {
		return nil, err
	}
	settings := view.Settings
	others := slices.DeleteFunc(settings.Tolerances.Rules(), func(r config.LinkTolerance) bool {
		return r.From == c.A && r.To == c.B
	})
	settings.Tolerances = config.TolerancesOf(others...)
	if settings.ToleranceOn(c.A, c.B) == *tolerance {
		return &settings.Tolerances, nil
	}
	rule := config.LinkTolerance{From: c.A, To: c.B, Tolerance: *tolerance}
	return new(config.TolerancesOf(append(others, rule)...)), nil
}
