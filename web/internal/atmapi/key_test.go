package atmapi

import (
	"net/http"
	"strings"
	"testing"
)

func TestAKeyHasTwoSpellings(t *testing.T) {
	const refused = "refused"
	longest := strings.Repeat("k", maxKeyBytes)
	for sent, want := range map[string]string{
		`rent`: `"rent"`, `"rent"`: `rent`, `a"b\c`: `"a\"b\\c"`, `"a\"b\\c"`: `a"b\c`,
		`"rent`: `"\"rent"`, `"a"b"`: `"\"a\"b\""`, `"`: `"\""`, `"\"rent\""`: ``,
		quote(longest): longest, longest + "k": refused, `""`: refused, `" "`: refused, ``: refused,
	} {
		key, alias, err := idempotencyKey(&http.Request{Header: http.Header{"Idempotency-Key": {sent}}})
		if err != nil {
			key, alias = sent, refused
		}
		if key != sent || alias != want {
			t.Errorf("%.30s became %.30s with the alias %.30s, want %.30s", sent, key, alias, want)
		}
	}
}
