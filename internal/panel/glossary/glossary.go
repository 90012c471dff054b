// Package glossary defines the words that the panel and the manual use. docs/glossary.md is written from it.
package glossary

import (
	"cmp"
	"iter"
	"regexp"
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

var spellings, pattern = index()

func index() (map[string]*Term, *regexp.Regexp) {
	byForm := map[string]*Term{}
	var forms []string
	for i := range Terms {
		for _, form := range append([]string{Terms[i].Name}, Terms[i].Forms...) {
			byForm[strings.ToLower(form)], forms = &Terms[i], append(forms, regexp.QuoteMeta(form))
		}
	}
	slices.SortStableFunc(forms, func(a, b string) int { return cmp.Compare(len(b), len(a)) })
	return byForm, regexp.MustCompile("(?i)" + strings.Join(forms, "|"))
}

// Find returns the term that a word is a form of, or nil.
func Find(word string) *Term { return spellings[strings.ToLower(word)] }

// Split yields a text in pieces. The first mention of each term comes with that term, and the rest with nil.
func Split(text string) iter.Seq2[string, *Term] {
	return func(yield func(string, *Term) bool) {
		var mentioned []*Term
		done := 0
		for _, at := range pattern.FindAllStringIndex(text, -1) {
			word := text[at[0]:at[1]]
			term := Find(word)
			before, _ := utf8.DecodeLastRuneInString(text[:at[0]])
			after, _ := utf8.DecodeRuneInString(text[at[1]:])
			// "cap" is not CAP.
			if term == nil || inWord(before) || inWord(after) || slices.Contains(mentioned, term) ||
				term.Name == strings.ToUpper(term.Name) && word == strings.ToLower(term.Name) {
				continue
			}
			if !yield(text[done:at[0]], nil) || !yield(word, term) {
				return
			}
			mentioned, done = append(mentioned, term), at[1]
		}
		yield(text[done:], nil)
	}
}

func inWord(r rune) bool { return unicode.IsLetter(r) || r == '-' }
