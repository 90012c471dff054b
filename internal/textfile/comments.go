package textfile

import (
	"bytes"
	"encoding/json"
	"regexp"
)

var (
	stringOrComment = regexp.MustCompile(`"(?:[^"\\\n]|\\.)*"|//.*|(?s:/\*.*?\*/)`)
	trailingComma   = regexp.MustCompile(`,(\s*[\]}])`)
)

// withoutJSONComments removes the // and /* */ comments that editors allow in JSON, and keeps the
// numbers of the lines. It leaves other text alone, since in YAML both can be part of a value.
func withoutJSONComments(text []byte) []byte {
	bare := stringOrComment.ReplaceAllFunc(text, func(match []byte) []byte {
		if match[0] == '"' {
			return match
		}
		return bytes.Repeat([]byte("\n"), bytes.Count(match, []byte("\n")))
	})
	if json.Valid(trailingComma.ReplaceAll(bare, []byte("$1"))) {
		return bare
	}
	return text
}
