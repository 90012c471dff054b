package panelpage

import (
	"fmt"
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
		piece = templ.EscapeString(piece)
		if term == nil {
			html.WriteString(unbroken.ReplaceAllString(piece, `<span class="nowrap">$0</span>`))
			continue
		}
		fmt.Fprintf(&html, `<span class="gloss" tabindex="0" data-term="%[1]s" aria-describedby="term-%[1]s">%s</span>`,
			term.Key(), piece)
	}
	return templ.Raw(html.String())
}
