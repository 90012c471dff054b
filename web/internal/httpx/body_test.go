package httpx

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

type sample struct {
	Amount int64    `json:"amount_cents"`
	Name   string   `json:"name"`
	Limit  *int64   `json:"limit"`
	Items  []sample `json:"items"`
}

func TestDecodeJSONAcceptsWhatEditorsSave(t *testing.T) {
	for _, body := range []string{
		`{"amount_cents":20}`,
		"\ufeff{\"amount_cents\":20}",
		"\r\n{\r\n\t\"amount_cents\" : 20\r\n}\r\n",
		`{"amount_cents":20,"limit":null,"items":[{"amount_cents":1},{"amount_cents":2}]}`,
	} {
		var got sample
		if err := DecodeJSON([]byte(body), &got, "limit"); err != nil || got.Amount != 20 {
			t.Errorf("%q gave %d, %v", body, got.Amount, err)
		}
	}
}

func TestDecodeJSONNamesWhatIsWrong(t *testing.T) {
	for body, cause := range map[string]string{
		``:                                      "empty",
		`null`:                                  "must be a JSON object",
		`[{"amount_cents":1}]`:                  "must be a JSON object",
		"\xff\xfe{\x00}\x00":                    "UTF-16",
		`{"amount_cents":1`:                     "not valid JSON",
		`{"amount_cents":1,}`:                   "not valid JSON",
		`{"amount_cents":01}`:                   "not valid JSON",
		`{"amount_cents":1}{}`:                  "after top-level value",
		`{"amount_cents":1}}`:                   "after top-level value",
		`{"amount_cents":1.5}`:                  "amount_cents must be a whole number",
		`{"amount_cents":1e2}`:                  "amount_cents must be a whole number",
		`{"amount_cents":1e999999999}`:          "amount_cents must be a whole number",
		`{"amount_cents":9223372036854775808}`:  "amount_cents must be a whole number",
		`{"amount_cents":"1"}`:                  "amount_cents must be a whole number",
		`{"amount_cents":null}`:                 "amount_cents must not be null",
		`{"name":1001}`:                         "name must be text",
		`{"items":[null]}`:                      "must not be null",
		`{"amount":1}`:                          `unknown field "amount"`,
		`{"Amount_Cents":1}`:                    `unknown field "Amount_Cents"`,
		`{"amount_cents":1,"amount_cents":2}`:   "given twice",
		`{"name":"a","n\u0061me":"b"}`:          "given twice",
		`{"items":[{"name":"a","name":"b"}]}`:   "given twice",
		`{"items":` + strings.Repeat("[", 1000): "items.0 must be an object",
	} {
		err := DecodeJSON([]byte(body), &sample{}, "limit")
		if err == nil || StatusOf(err) != http.StatusBadRequest || !strings.Contains(err.Error(), cause) {
			t.Errorf("%.60q gave %v, want a 400 with %q", body, err, cause)
		}
	}
}

func TestReadBodyStopsAtItsLimit(t *testing.T) {
	for size, want := range map[int]bool{MaxBodyBytes: true, MaxBodyBytes + 1: false} {
		text := strings.Repeat(" ", size)
		for _, body := range []io.Reader{strings.NewReader(text), io.MultiReader(strings.NewReader(text))} {
			r := httptest.NewRequest(http.MethodPost, "/", body)
			data, err := ReadBody(r, MaxBodyBytes)
			if want && string(data) != text || !want && StatusOf(err) != http.StatusRequestEntityTooLarge {
				t.Errorf("%d bytes, declared as %d, gave %d bytes and %v", size, r.ContentLength, len(data), err)
			}
		}
	}
}
