package bank_test

import (
	"math"
	"regexp"
	"strings"
	"testing"

	"calbank/bank"
)

var goodAmounts = map[string]bank.Cents{
	"20": 2000, " 20.5 ": 2050, "$1,250.50": 125050, "20,50": 2050, "20,5": 2050, "0.01": 1, ".5": 50, "20.": 2000,
	"1,250": 125000, "1.250,50": 125050, "1 250,50": 125050, "1\u202f250.50": 125050, "1'250.50": 125050,
	"$ 20": 2000, "20 $": 2000, "\ufeff20\r\n": 2000, "007": 700, "19.99": 1999, "1250,50": 125050,
	"1,000,000": bank.MaxAmount, "1.000.000": bank.MaxAmount, "1000000.00": bank.MaxAmount,
}

var badAmounts = map[string]string{
	"": "enter an amount", " $ ": "enter an amount", "0": "smallest", "0.00": "smallest",
	"1.005": "two decimal", "1.250": "two decimal", "20.500": "two decimal", "1,2345": "two decimal", "1.250,505": "two decimal",
	"0,250": "unclear", "1250,500": "unclear", "12,34,56": "unclear", "1,25.50": "unclear", "20 50": "unclear",
	"1..5": "unclear", "1,250,50": "unclear", ",250": "unclear", "1,000 000": "unclear", "1. 5": "unclear",
	"-5": "negative", "$-5": "negative", "−5": "negative",
	"1e3": "number of dollars", "ten": "number of dollars", "€20": "number of dollars", "$$5": "number of dollars",
	".": "number of dollars", "２０": "number of dollars", strings.Repeat("1", 999): "number of dollars",
	"1000000.01": "largest", "99999999999999999999": "largest",
}

func TestParseAmount(t *testing.T) {
	for text, want := range goodAmounts {
		if got, err := bank.ParseAmount(text); got != want || err != nil {
			t.Errorf("%q: got %d, %v; want %d", text, got, err, want)
		}
	}
	for text, says := range badAmounts {
		if got, err := bank.ParseAmount(text); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%q: got %d, %v; want an error that says %q", text, got, err, says)
		}
	}
	if got, err := bank.ParseCents("0"); got != 0 || err != nil {
		t.Errorf("ParseCents(0): got %d, %v", got, err)
	}
}

func TestCentsString(t *testing.T) {
	for c, want := range map[bank.Cents]string{
		0: "$0.00", 5: "$0.05", 99999: "$999.99", 125050: "$1,250.50", -9000: "-$90.00",
		math.MinInt64: "-$92,233,720,368,547,758.08",
	} {
		equal(t, c.String(), want)
	}
}

func FuzzParseAmount(f *testing.F) {
	for text := range goodAmounts {
		f.Add(text)
	}
	for text := range badAmounts {
		f.Add(text)
	}
	notDigit := regexp.MustCompile(`\D`)
	significant := func(s string) string { return strings.Trim(notDigit.ReplaceAllString(s, ""), "0") }
	f.Fuzz(func(t *testing.T, text string) {
		c, err := bank.ParseAmount(text)
		if err != nil {
			return
		}
		if c < 1 || c > bank.MaxAmount {
			t.Fatalf("%q gives %d, which is out of range", text, c)
		}
		if significant(text) != significant(c.String()) {
			t.Fatalf("%q gives %v: a digit was lost or made up", text, c)
		}
		if again, err := bank.ParseAmount(c.String()); again != c || err != nil {
			t.Fatalf("%v reads back as %v, %v", c, again, err)
		}
	})
}
