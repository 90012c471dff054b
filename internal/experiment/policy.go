package experiment

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"calbank/config"
	"calbank/config/textfile"
	"calbank/internal/api"
)

// Policy is the settings that one run begins with.
type Policy struct {
	Name     string
	Settings config.Settings
	// Series is the name of the policy that a sweep has varied, and is Name without one.
	Series string

	held      api.SettingsPatch // against the steps' settings
	predicted config.Millis
}

// Answer is what a student hands in.
type Answer struct {
	Settings      api.SettingsPatch `yaml:",inline"`
	PredictedWait config.Millis     `yaml:"predicted_wait_ms"`
}

// AnswerKeys returns the keys that an answer can have.
func AnswerKeys() []string {
	keys, _ := textfile.Fields(reflect.ValueOf(Answer{}))
	return keys
}

// ParseAnswer reads an answer to the file, as any editor saved it.
func (f *File) ParseAnswer(name string, saved []byte) (*Answer, error) {
	text, err := textfile.ReadFrom(name, bytes.NewReader(saved))
	if err != nil {
		return nil, err
	}
	answer := &Answer{}
	source, err := textfile.DecodeYAML(name, text, answer)
	if err != nil {
		return nil, err
	}
	for _, key := range AnswerKeys() {
		if source.Has(key) && len(f.MaySet) > 0 && !slices.Contains(f.MaySet, key) {
			return nil, source.Errorf(key, "this exercise lets an answer set only %s", strings.Join(f.MaySet, ", "))
		}
	}
	if answer.PredictedWait < 0 || answer.PredictedWait > config.InMillis(MaxLength) {
		return nil, source.Errorf("predicted_wait_ms", "want a wait of 0 to 6 hours, not %v", answer.PredictedWait)
	}
	return answer, locate(source, "", checkPatch(&answer.Settings, f.ATMNames()))
}

// Sweep is one setting with the values to try, as they are written in a file.
type Sweep struct {
	Setting string
	Values  []string
}

// Base returns the file's own settings, with no policy over them.
func (f *File) Base() Policy {
	return Policy{Name: "default", Series: "default", Settings: f.Settings.Apply(config.DefaultSettings())}
}

// Plan returns the policies that the options run, in order.
func (f *File) Plan(o Options) ([]Policy, error) {
	base := f.Base()
	var policies []Policy
	for _, named := range f.Policies {
		policies = append(policies, Policy{Name: named.Key, Series: named.Key, Settings: named.Value.Apply(base.Settings)})
	}
	sweep := o.Sweep
	switch a := o.Answer; {
	case a != nil:
		policies = []Policy{{
			Name: "answer", Series: "answer", Settings: a.Settings.Apply(base.Settings),
			held: a.Settings, predicted: a.PredictedWait,
		}}
	case len(policies) == 0:
		policies = []Policy{base}
	}
	if sweep == nil && o.Answer == nil && len(f.Sweep) > 0 {
		sweep = &Sweep{Setting: f.Sweep[0].Key}
		for _, value := range f.Sweep[0].Value {
			sweep.Values = append(sweep.Values, *cmp.Or(value, new("null")))
		}
	}
	if sweep == nil {
		return policies, nil
	}
	return sweep.vary(policies, f.ATMNames())
}

func (s Sweep) vary(policies []Policy, atms []string) (varied []Policy, err error) {
	if len(s.Values) == 0 {
		return nil, errors.New("a sweep needs a list of values, such as `max_wait_ms: [25, 50, 100]`")
	}
	if runs := len(policies) * len(s.Values); runs > MaxRuns {
		return nil, fmt.Errorf("that makes %d runs, and the limit is %d", runs, MaxRuns)
	}
	for _, policy := range policies {
		for _, value := range s.Values {
			patch, err := s.patch(value, atms)
			if err != nil {
				return nil, err
			}
			run := policy
			run.Name, run.Settings, run.held = s.Setting+" "+value, patch.Apply(policy.Settings), policy.held.Then(patch)
			if len(policies) > 1 {
				run.Name = policy.Name + ", " + run.Name
			}
			varied = append(varied, run)
		}
	}
	return varied, nil
}

// patch reads one of the values as the line of settings that it would be.
func (s Sweep) patch(value string, atms []string) (patch api.SettingsPatch, err error) {
	const name = "sweep"
	if value != "null" {
		value = strconv.Quote(value)
	}
	if _, err := textfile.DecodeYAML(name, []byte(strconv.Quote(s.Setting)+": "+value), &patch); err != nil {
		return patch, errors.New(strings.TrimPrefix(err.Error(), name+": line 1: "))
	}
	return patch, checkPatch(&patch, atms)
}
