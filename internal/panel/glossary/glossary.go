// Package glossary defines the words that the panel and the manual use. docs/glossary.md is written from it.
package glossary

import (
	"cmp"
	"iter"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Term is one word and what it means.
type Term struct {
	Name    string
	Forms   []string // its other spellings, and its symbol
	Meaning string
}

// Key returns the name as it can stand in an id.
func (t *Term) Key() string { return strings.ToLower(strings.ReplaceAll(t.Name, " ", "-")) }

// spellings finds a term by any of its forms. Those are also listed, the longest first.
var spellings, forms = index()

func index() (map[string]*Term, []string) {
	byForm := map[string]*Term{}
	var forms []string
	for i := range Terms {
		for _, form := range append([]string{Terms[i].Name}, Terms[i].Forms...) {
			byForm[strings.ToLower(form)], forms = &Terms[i], append(forms, form)
		}
	}
	slices.SortStableFunc(forms, func(a, b string) int { return cmp.Compare(len(b), len(a)) })
	return byForm, forms
}

// formAt returns the longest form with which a text begins, as the text spells it, or "". One regular expression
// for all forms would take most of the time that drawing a page does.
func formAt(text string) string {
	for _, form := range forms {
		if len(form) <= len(text) && strings.EqualFold(text[:len(form)], form) {
			return text[:len(form)]
		}
	}
	return ""
}

// Find returns the term that a word is a form of, or nil.
func Find(word string) *Term { return spellings[strings.ToLower(word)] }

// Split yields a text in pieces. The first mention of each term comes with that term, and the rest with nil.
func Split(text string) iter.Seq2[string, *Term] {
	return func(yield func(string, *Term) bool) {
		var mentioned []*Term
		done, matched := 0, 0
		for at := range text {
			before, _ := utf8.DecodeLastRuneInString(text[:at])
			if at < matched || inWord(before) {
				continue
			}
			word := formAt(text[at:])
			matched = at + len(word)
			term := Find(word)
			after, _ := utf8.DecodeRuneInString(text[matched:])
			// "cap" is not CAP.
			if term == nil || inWord(after) || slices.Contains(mentioned, term) ||
				term.Name == strings.ToUpper(term.Name) && word == strings.ToLower(term.Name) {
				continue
			}
			if !yield(text[done:at], nil) || !yield(word, term) {
				return
			}
			mentioned, done = append(mentioned, term), matched
		}
		yield(text[done:], nil)
	}
}

func inWord(r rune) bool { return unicode.IsLetter(r) || r == '-' }
