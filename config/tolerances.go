package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
)

const (
	// AnyATM stands for every ATM in a LinkTolerance.
	AnyATM = "*"
	// maxTolerances leaves room for a rule on every link of the largest bank, twice over.
	maxTolerances = 2 * MaxATMs * MaxATMs
)

// LinkTolerance overrides the tolerance for the entries of one ATM at another: the paper's C̄ij.
type LinkTolerance struct {
	From      string `json:"from" yaml:"from"`
	To        string `json:"to" yaml:"to"`
	Tolerance Millis `json:"tolerance_ms" yaml:"tolerance_ms"`
}

// Tolerances is a list of rules, of which a later one replaces an earlier. It never changes, and the
// zero value is the empty list. It is no slice, so that Settings can be copied and compared.
type Tolerances struct{ rules *[]LinkTolerance }

// TolerancesOf returns a list of the given rules.
func TolerancesOf(rules ...LinkTolerance) Tolerances {
	if len(rules) == 0 {
		return Tolerances{}
	}
	return Tolerances{new(slices.Clone(rules))}
}

// Rules returns a copy of the rules, which is never nil.
func (t Tolerances) Rules() []LinkTolerance { return append([]LinkTolerance{}, t.list()...) }

func (t Tolerances) list() []LinkTolerance {
	if t.rules == nil {
		return nil
	}
	return *t.rules
}

// ToleranceOn returns the inconsistency that the ATM named to tolerates in the entries of from.
func (s Settings) ToleranceOn(from, to string) Millis {
	if from == to {
		return 0
	}
	for _, rule := range slices.Backward(s.Tolerances.list()) {
		if (rule.From == from || rule.From == AnyATM) && (rule.To == to || rule.To == AnyATM) {
			return rule.Tolerance
		}
	}
	return s.Tolerance
}

// validate leaves out whether the names are members, which can change while a rule stands.
func (t Tolerances) validate() error {
	if n := len(t.list()); n > maxTolerances {
		return invalid("tolerances", "want at most %d rules, not %d", maxTolerances, n)
	}
	for i, rule := range t.list() {
		path := fmt.Sprintf("tolerances[%d]", i)
		switch inRange := rule.Tolerance >= 0 && rule.Tolerance <= MaxDelay; {
		case !inRange:
			return invalid(path+".tolerance_ms", "want 0 to %.0f milliseconds, not %.10g", MaxDelay, rule.Tolerance)
		case rule.From == rule.To && namePattern.MatchString(rule.From):
			return invalid(path, "from and to are both %s, but an ATM takes its own entries at once", rule.From)
		}
	}
	return t.checkNames(namePattern.MatchString, "an ATM's name")
}

// CheckNames names the first rule that is about none of the given ATMs.
func (t Tolerances) CheckNames(atms []string) error {
	return t.checkNames(func(name string) bool { return slices.Contains(atms, name) }, "one of "+strings.Join(atms, ", "))
}

func (t Tolerances) checkNames(known func(string) bool, want string) error {
	for i, rule := range t.list() {
		for _, end := range [][2]string{{"from", rule.From}, {"to", rule.To}} {
			if key, name := end[0], end[1]; name != AnyATM && !known(name) {
				return invalid(fmt.Sprintf("tolerances[%d].%s", i, key), `want %s, or "*" for any, not %.60q`, want, name)
			}
		}
	}
	return nil
}

// tidied spells each name as an ATM's is.
func tidied(rules []LinkTolerance) Tolerances {
	for i, rule := range rules {
		rules[i].From, rules[i].To = strings.ToLower(strings.TrimSpace(rule.From)), strings.ToLower(strings.TrimSpace(rule.To))
	}
	return TolerancesOf(rules...)
}

// MarshalJSON writes a list.
func (t Tolerances) MarshalJSON() ([]byte, error) { return json.Marshal(t.Rules()) }

// UnmarshalJSON reads a list. It refuses an unknown key, since a misspelt tolerance would count as 0.
func (t *Tolerances) UnmarshalJSON(data []byte) error {
	var rules []LinkTolerance
	if err := json.Unmarshal(data, &rules, json.RejectUnknownMembers(true)); err != nil {
		return err
	}
	*t = tidied(rules)
	return nil
}

// MarshalYAML writes a list.
func (t Tolerances) MarshalYAML() (any, error) { return t.Rules(), nil }

// UnmarshalYAML reads a list.
func (t *Tolerances) UnmarshalYAML(decode func(any) error) error {
	var rules []LinkTolerance
	err := decode(&rules)
	*t = tidied(rules)
	return err
}
