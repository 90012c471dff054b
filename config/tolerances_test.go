package config

import (
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func TestTolerancesFromTheFileTheEnvironmentAndJSON(t *testing.T) {
	const rules = `[{"from": "*", "to": "*", "tolerance_ms": 5}, {"from": " ATM-2", "to": "atm-1", "tolerance_ms": 0.5}]`
	inFile, err := parseText(minimal + "settings: {tolerance_ms: 9, tolerances: " + rules + "}\n")
	if err != nil {
		t.Fatal(err)
	}
	s := inFile.Settings
	got := []Millis{s.ToleranceOn("atm-2", "atm-1"), s.ToleranceOn("atm-1", "atm-2"), s.ToleranceOn("atm-1", "atm-1")}
	if !slices.Equal(got, []Millis{0.5, 5, 0}) {
		t.Errorf("the tolerances are %v", got)
	}
	overridden, err := parseText(minimal+"settings: {tolerance_ms: 9}\n", "CALBANK_SETTINGS_TOLERANCES="+rules)
	if err != nil || !reflect.DeepEqual(overridden.Settings, s) {
		t.Errorf("from the environment: %+v, %v", overridden, err)
	}
	for want, settings := range map[string]Settings{`"tolerances":[]`: DefaultSettings(), `"to":"atm-1","tolerance_ms":0.5}]`: s} {
		var back Settings
		text, _ := json.Marshal(settings)
		if err := json.Unmarshal(text, &back); err != nil || !reflect.DeepEqual(back, settings) || !strings.Contains(string(text), want) {
			t.Errorf("%s came back as %+v, %v", text, back, err)
		}
	}
	if err := json.Unmarshal([]byte(`[{"from": "*", "to": "*", "tolerance": 5}]`), new(Tolerances)); err == nil {
		t.Error("a misspelt key was taken")
	}
}
