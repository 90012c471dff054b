package panelpage

import (
	"regexp"
	"strings"

	"github.com/a-h/templ"

	"calbank/internal/panel/glossary"
)

// unbroken matches what a line must not break inside: a node's name, or a time with its unit.
var unbroken = regexp.MustCompile(`\b[a-z]+-\d+\b|\b[\d.]+ m?s\b`)

// prose is a text whose terms explain themselves. It is written by hand, since templ would put spaces
// between the pieces.
func prose(text string) templ.Component {
	var html strings.Builder
	for piece, term := range glossary.Split(text) {
		if piece = templ.EscapeString(piece); term == nil {
			html.WriteString(unbroken.ReplaceAllString(piece, `<span class="nowrap">$0</span>`))
			continue
		}
		html.WriteString(`<span class="gloss" tabindex="0" data-term="` + term.Key() + `" aria-describedby="term-` + term.Key() + `">` + piece + `</span>`)
	}
	return templ.Raw(html.String())
}
