package atmapi

import (
	"net/http"
	"strings"
	"testing"
)

func TestAKeyHasTwoSpellings(t *testing.T) {
	longest := strings.Repeat("k", maxKeyBytes)
	type spellings struct{ key, alias string }
	var refused spellings
	for sent, want := range map[string]spellings{
		`rent`: {`rent`, `"rent"`}, `"rent"`: {`rent`, `"rent"`},
		`a"b\c`: {`a"b\c`, `"a\"b\\c"`}, `"a\"b\\c"`: {`a"b\c`, `"a\"b\\c"`},
		`"rent`: {`"rent`, `"\"rent"`}, `"a"b"`: {`"a"b"`, `"\"a\"b\""`}, `"`: {`"`, `"\""`},
		`"\"rent\""`: {`"\"rent\""`, ``}, quote(longest): {longest, quote(longest)},
		longest + "k": refused, `""`: refused, `" "`: refused, ``: refused,
	} {
		key, alias, err := idempotencyKey(&http.Request{Header: http.Header{"Idempotency-Key": {sent}}})
		if (spellings{key, alias}) != want || (err != nil) != (want == refused) {
			t.Errorf("%.30s became %.30s with the alias %.30s and the error %v, want %.30s", sent, key, alias, err, want)
		}
	}
}
