package theme

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// Sentence gives an error's text a full stop and a capital, unless it starts with a name such as atm-1.
func Sentence(text string) string {
	if text == "" {
		return ""
	}
	word, _, _ := strings.Cut(text, " ")
	if first, size := utf8.DecodeRuneInString(text); !strings.ContainsAny(word, "-_0123456789") {
		text = string(unicode.ToUpper(first)) + text[size:]
	}
	return strings.TrimSuffix(text, ".") + "."
}
