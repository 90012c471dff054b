package experiment

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"calbank/bank"
	"calbank/config"
	"calbank/config/textfile"
	"calbank/internal/api"
	"calbank/internal/words"
)

// A fact is something that a run has measured. Its name is that of a total, such as "declined", or has a request's
// name or an account's number before a dot: "first.waited_ms", "2001.balance_cents".
type fact struct {
	name   string
	word   string   // its value, if it is no number
	among  []string // the words that it can be; nil for a number
	number float64
}

// evidence is what facts are read from.
type evidence interface {
	outcome(request string) (Outcome, error)
	account(id bank.AccountID) (api.Account, error)
	Totals() (Totals, error)
}

// blank is the evidence of a run that has yet to happen, against which a file's names are checked.
type blank struct {
	requests []string
	accounts []config.Account
}

func (b blank) outcome(name string) (Outcome, error) {
	if !slices.Contains(b.requests, name) {
		return Outcome{}, fmt.Errorf("no earlier request has `name: %.40s`", name)
	}
	return Outcome{}, nil
}

func (b blank) account(id bank.AccountID) (api.Account, error) {
	var known []string
	for _, account := range b.accounts {
		known = append(known, string(account.ID))
	}
	if !slices.Contains(known, string(id)) {
		return api.Account{}, fmt.Errorf("%w, or add it to `accounts`", notAmong("account", string(id), known))
	}
	return api.Account{}, nil
}

func (blank) Totals() (Totals, error) { return Totals{}, nil }

func number[T ~int | ~int64 | ~float64](n T) fact { return fact{number: float64(n)} }

func (o Outcome) facts() map[string]fact {
	settlements := []string{"none", Lost, bank.Confirmed.String(), bank.ForcePosted.String(), bank.Reversed.String()}
	return map[string]fact{
		"status":        {word: o.Status, among: []string{api.Approved, api.Declined, api.Pending, Refused, Unanswered}},
		"final":         {word: strconv.FormatBool(o.Final), among: []string{"true", "false"}},
		"settlement":    {word: cmp.Or(o.Settlement, "none"), among: settlements},
		"waited_ms":     number(o.Waited),
		"balance_cents": number(o.Balance),
		"fee_cents":     number(o.Fee),
		"copies":        number(o.Copies),
	}
}

func findFact(name string, e evidence) (fact, error) {
	subject, field, dotted := strings.Cut(name, ".")
	if !dotted {
		if name == "stale" || name == "prediction_error_ms" {
			return fact{}, fmt.Errorf("only `atm simulate` and Compare know %s, so it can only be a target", name)
		}
		totals, err := e.Totals()
		if err != nil {
			return fact{}, err
		}
		return totals.find(name)
	}
	facts, err := factsOf(subject, e)
	if err != nil {
		return fact{}, err
	}
	found, known := facts[field]
	if !known {
		return fact{}, notAmong("field", field, slices.Sorted(maps.Keys(facts)))
	}
	found.name = name
	return found, nil
}

func factsOf(subject string, e evidence) (map[string]fact, error) {
	if id, err := bank.ParseAccountID(subject); err == nil {
		account, err := e.account(id)
		return map[string]fact{"balance_cents": number(account.Balance), "fees_cents": number(account.Fees)}, err
	}
	outcome, err := e.outcome(subject)
	return outcome.facts(), err
}

// String writes the value for people, in the unit that ends its name.
func (f fact) String() string {
	switch {
	case f.among != nil:
		return strings.ReplaceAll(f.word, "_", "-")
	case strings.HasSuffix(f.name, "_ms"):
		return words.Measured(config.Millis(f.number))
	case strings.HasSuffix(f.name, "_cents"):
		return words.Money(bank.Cents(f.number))
	case strings.HasSuffix(f.name, "_percent"):
		return plain(f.number) + "%"
	}
	return plain(f.number)
}

func plain(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }

// is reports whether the fact has a value: a word, a number, or a range such as 190..210, 190.. or ..210.
func (f fact) is(want string) (bool, error) {
	if f.among != nil {
		word := strings.ToLower(want)
		if !slices.Contains(f.among, word) {
			return false, notAmong("value", want, f.among)
		}
		return f.word == word, nil
	}
	from, to, isRange := strings.Cut(want, "..")
	if !isRange {
		to = from
	}
	low, lowErr := strconv.ParseFloat(cmp.Or(strings.TrimSpace(from), "-Inf"), 64)
	high, highErr := strconv.ParseFloat(cmp.Or(strings.TrimSpace(to), "+Inf"), 64)
	if lowErr != nil || highErr != nil || !(low <= high) || math.IsInf(low, 0) && math.IsInf(high, 0) {
		return false, fmt.Errorf("want a number with no unit, or a range such as 190..210, 190.. or ..210, not %.40q", want)
	}
	return low <= f.number && f.number <= high, nil
}

// Conditions are facts' names, each with the value that it is expected to have.
type Conditions = textfile.Pairs[string]

// Text is a sentence in which a fact's name in braces stands for its value.
type Text string

var placeholder = regexp.MustCompile(`\{([a-z0-9_-]+\.)?[a-z][a-z0-9_]*\}`)

func (t Text) facts() (names []string) {
	for _, found := range placeholder.FindAllString(string(t), -1) {
		names = append(names, strings.Trim(found, "{}"))
	}
	return names
}

// fill puts the values in. A line never breaks inside one.
func (t Text) fill(e evidence) (filled string, err error) {
	filled = placeholder.ReplaceAllStringFunc(string(t), func(found string) string {
		value, findErr := findFact(strings.Trim(found, "{}"), e)
		err = cmp.Or(err, findErr)
		return strings.ReplaceAll(value.String(), " ", "\u00a0")
	})
	return filled, err
}
