package compare

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"calbank/internal/experiment"
	"calbank/internal/experiment/library"
)

// Trial is a file with the options to simulate it under.
type Trial struct {
	File     *experiment.File
	Options  experiment.Options
	Policies []experiment.Policy // one for each run
}

// ReadForm reads the fields of the Compare view: the experiment, by its "text" or else its ID in "experiment", and
// an "answer", a "seed", and a "setting" with "values" to sweep, each of which may be empty.
func ReadForm(fields map[string]string, offered []library.Entry) (t Trial, err error) {
	entry, known := library.Find(offered, fields["experiment"])
	t.File = entry.File
	if text := fields["text"]; text != "" || !known {
		t.File, err = experiment.Parse("the experiment", []byte(text))
		if err != nil {
			return t, err
		}
	}
	seed := cmp.Or(strings.TrimSpace(fields["seed"]), "1")
	t.Options.Seed, err = strconv.ParseUint(seed, 10, 64)
	if err != nil {
		return t, fmt.Errorf("the seed: want a whole number such as 1, not %.40q", seed)
	}
	if answer := fields["answer"]; strings.TrimSpace(answer) != "" {
		t.Options.Answer, err = t.File.ParseAnswer("the answer", []byte(answer))
		if err != nil {
			return t, err
		}
	}
	if setting := fields["setting"]; setting != "" {
		separates := func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(",;[]", r) }
		values := strings.FieldsFunc(fields["values"], separates)
		t.Options.Sweep = &experiment.Sweep{Setting: setting, Values: values}
	}
	t.Policies, err = t.File.Plan(t.Options)
	if err != nil {
		return t, fmt.Errorf("the sweep: %w", err)
	}
	return t, nil
}
