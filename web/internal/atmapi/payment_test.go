package atmapi

import (
	"testing"

	"calbank/bank"
	"calbank/internal/api"
)

func TestScanPaymentTakesWhatEncodersWrite(t *testing.T) {
	for body, want := range map[string]api.Payment{
		`{"amount_cents":2000}`:              {Amount: 2000},
		"{\"amount_cents\": 1}\n":            {Amount: 1},
		`{"to":"0012","amount_cents":30}`:    {To: "0012", Amount: 30},
		`{"amount_cents": 30, "to": "1002"}`: {To: "1002", Amount: 30},
	} {
		kind := bank.Deposit
		if want.To != "" {
			kind = bank.Transfer
		}
		if got, ok := scanPayment([]byte(body), kind); !ok || got != want {
			t.Errorf("%s gave %+v, %v", body, got, ok)
		}
	}
}

func FuzzScanAgreesWithDecode(f *testing.F) {
	for _, body := range []string{
		`{"amount_cents":2000}`, `{"amount_cents":020}`, `{"amount_cents":2 0}`, `{"amount_cents":2.5}`,
		`{"amount_cents":18446744073709551617}`, `{"amount_cents":1}x`, `{"amount_cents":1,"amount_cents":2}`,
		`{"to":"1002","amount_cents":1}`, `{"amount_cents":1,"to":"1002"}`, "{\"to\":\"1002\n\",\"amount_cents\":1}",
		`{"to":"1002","amount_cents":1,"to":"1003"}`, `{"to":"12","amount_cents":1}`,
	} {
		f.Add([]byte(body))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		for _, kind := range []bank.Kind{bank.Withdrawal, bank.Transfer} {
			scanned, ok := scanPayment(body, kind)
			if decoded, err := decodePayment(body, kind); ok && (err != nil || decoded != scanned) {
				t.Errorf("a %v of %q scans as %+v but decodes as %+v, %v", kind, body, scanned, decoded, err)
			}
		}
	})
}
