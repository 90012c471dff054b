package experiment

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"calbank/config"
	"calbank/config/textfile"
	"calbank/fed/fault"
	"calbank/internal/api"
)

// Parse reads an experiment, as any editor saved it. An error gives the name, the line and the likely cure.
func Parse(name string, saved []byte) (*File, error) {
	text, err := textfile.ReadFrom(name, bytes.NewReader(saved))
	if err != nil {
		return nil, err
	}
	f := &File{ATMs: defaultATMs}
	if f.source, err = textfile.DecodeYAML(name, text, f); err != nil {
		return nil, err
	}
	c := &checker{File: f}
	for _, check := range []func() error{c.checkBank, c.checkSteps, c.checkLesson, c.checkPolicies, c.checkTargets} {
		if err := check(); err != nil {
			return nil, err
		}
	}
	return f, nil
}

// checker goes through a file from its top, and tidies the spelling of what it finds right.
type checker struct {
	*File
	// These are of the steps so far.
	names     []string // of requests
	requests  int
	elapsed   time.Duration
	rate      float64
	customers float64
}

// locate gives an error the line of a value. Where its text begins with the key of a value within that, as
// those of other packages do, the line is that one's.
func locate(source *textfile.Document, path string, err error) error {
	if err == nil {
		return nil
	}
	for problem := err.Error(); ; {
		key, rest, _ := strings.Cut(problem, ": ")
		inner := strings.TrimPrefix(path+"."+key, ".")
		if !source.Has(inner) {
			return source.Errorf(path, "%s", problem)
		}
		path, problem = inner, rest
	}
}

func (c *checker) at(path string, err error) error { return locate(c.source, path, err) }

func (c *checker) errorf(path, format string, args ...any) error {
	return c.source.Errorf(path, format, args...)
}

func (c *checker) checkBank() error {
	if c.ATMs < config.MinATMs || c.ATMs > config.MaxATMs {
		return c.errorf("atms", "want %d to %d, not %d", config.MinATMs, config.MaxATMs, c.ATMs)
	}
	if len(c.Accounts) == 0 {
		c.Accounts = config.DemoAccounts()
	}
	withPINs := slices.Clone(c.Accounts)
	for i := range withPINs {
		withPINs[i].PIN = cmp.Or(withPINs[i].PIN, "0000")
	}
	world := fault.Spec{Places: c.Places}
	err := cmp.Or(c.at("", config.ValidateAccounts(withPINs)), c.checkFaults("", &world),
		c.checkSettings("settings", &c.Settings))
	c.Places = world.Places
	return err
}

func (c *checker) checkSettings(path string, patch *api.SettingsPatch) error {
	return c.at(path, checkPatch(patch, c.ATMNames()))
}

func checkPatch(patch *api.SettingsPatch, atms []string) error {
	if patch.Mode != nil {
		*patch.Mode = config.Mode(strings.ToLower(string(*patch.Mode)))
	}
	settings := patch.Apply(config.DefaultSettings())
	return cmp.Or(settings.Validate(), config.CheckSuspectAfter(settings.SuspectAfter), settings.Tolerances.CheckNames(atms))
}

func (c *checker) checkFaults(path string, spec *fault.Spec) error {
	*spec = RenameNodes(*spec, strings.ToLower)
	return c.at(path, spec.Validate(c.Nodes()))
}

// RenameNodes returns faults with each node's name changed.
func RenameNodes(spec fault.Spec, rename func(string) string) fault.Spec {
	spec = spec.Clone()
	for i, link := range spec.Links {
		spec.Links[i].From, spec.Links[i].To = rename(link.From), rename(link.To)
	}
	for i, node := range spec.Nodes {
		spec.Nodes[i].Name = rename(node.Name)
	}
	for _, group := range spec.Partition {
		for i, name := range group {
			group[i] = rename(name)
		}
	}
	places := map[string]fault.Place{}
	for name, place := range spec.Places {
		places[rename(name)] = place
	}
	spec.Places = places
	return spec
}

func (c *checker) checkLesson() error {
	switch n := len(c.Choices); {
	case n == 1 || n > maxChoices:
		return c.errorf("choices", "want 2 to %d choices, not %d", maxChoices, n)
	case n > 0 && c.Question == "":
		return c.errorf("choices", "choices need a `question`")
	}
	errs := []error{
		c.checkLength("title", c.Title, maxLine), c.checkLength("setup", c.Setup, maxText),
		c.checkLength("question", c.Question, maxText),
		c.checkText("headline", c.Headline), c.checkText("explanation", c.Explanation), c.checkConditions("expect", c.Expect),
	}
	for i, choice := range c.Choices {
		errs = append(errs, c.checkLength(fmt.Sprintf("choices[%d]", i), choice, maxLine))
	}
	return cmp.Or(append(errs, c.checkRight())...)
}

// checkRight takes a choice's words for its letter.
func (c *checker) checkRight() error {
	if c.Right == "" {
		return nil
	}
	if len(c.Choices) == 0 {
		return c.errorf("right", "there are no `choices` for it to be one of")
	}
	if i := slices.IndexFunc(c.Choices, func(choice string) bool { return strings.EqualFold(choice, c.Right) }); i >= 0 {
		c.Right = string(rune('A' + i))
	}
	c.Right = strings.ToUpper(c.Right)
	if i := c.RightChoice(); len(c.Right) > 1 || i < 0 || i >= len(c.Choices) {
		return c.errorf("right", "want a choice's letter, from A to %c, or its words", 'A'+len(c.Choices)-1)
	}
	return nil
}

// checkLength also refuses the characters with which a text could give orders to a terminal.
func (c *checker) checkLength(path, text string, most int) error {
	if n := utf8.RuneCountInString(text); n > most {
		return c.errorf(path, "has %d characters, and the limit is %d", n, most)
	}
	if strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' }) {
		return c.errorf(path, "holds a control character: delete it")
	}
	return nil
}

func (c *checker) checkText(path string, text Text) error {
	for _, name := range text.facts() {
		if _, err := c.findFact(name); err != nil {
			return c.errorf(path, "{%s}: %v", name, err)
		}
	}
	return c.checkLength(path, string(text), maxText)
}

func (c *checker) checkConditions(path string, conditions Conditions) error {
	for _, condition := range conditions {
		example, err := c.findFact(condition.Key)
		if err == nil {
			_, err = example.is(condition.Value)
		}
		if err != nil {
			return c.errorf(path+"."+condition.Key, "%v", err)
		}
	}
	return nil
}

func (c *checker) findFact(name string) (fact, error) {
	return findFact(name, blank{requests: c.names, accounts: c.Accounts})
}

func (c *checker) checkPolicies() error {
	if len(c.Policies) > MaxPolicies {
		return c.errorf("policies", "there are %d, and the limit is %d", len(c.Policies), MaxPolicies)
	}
	for i := range c.Policies {
		policy := &c.Policies[i]
		path := "policies." + policy.Key
		if err := cmp.Or(c.checkLength("policies", policy.Key, maxLine), c.checkSettings(path, &policy.Value)); err != nil {
			return err
		}
	}
	if len(c.Sweep) > 1 {
		return c.errorf("sweep."+c.Sweep[1].Key, "a sweep varies one setting: put the others in `policies`")
	}
	_, err := c.Plan(Options{})
	return c.at("sweep", err)
}

func (c *checker) checkTargets() error {
	for _, target := range c.Targets {
		path := "targets." + target.Key
		if _, err := (Totals{}).find(target.Key); err != nil {
			return c.errorf(path, "%v", err)
		}
		if target.Value < 0 {
			return c.errorf(path, "no run can meet a target below 0")
		}
	}
	for i, key := range c.MaySet {
		if !slices.Contains(AnswerKeys(), key) {
			return c.errorf(fmt.Sprintf("may_set[%d]", i), "%v", notAmong("setting", key, AnswerKeys()))
		}
	}
	return nil
}

func notAmong(what, name string, known []string) error {
	const most = 24
	list := strings.Join(known[:min(most, len(known))], ", ")
	if len(known) > most {
		list += ", …"
	}
	return fmt.Errorf("there is no %s %.40q: want one of %s", what, name, list)
}
