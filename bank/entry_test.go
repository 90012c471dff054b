package bank_test

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"calbank/bank"
)

func equal[T any](t testing.TB, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("\n got %+v\nwant %+v", got, want)
	}
}

var everyKind = []bank.Entry{
	{ID: bank.ID{Stamp: 1}, Seq: 1, Kind: bank.Open, Account: "0001", Terms: &bank.Terms{OverdraftLimit: 1, OverdraftFee: 2, PINHash: "h"}},
	{ID: bank.ID{Stamp: 1 << 62, Origin: 255}, Seq: 1 << 40, Kind: bank.Deposit, Account: "1234567890123456789",
		Amount: bank.MaxAmount, Key: bank.KeyOf("old"), LocalKey: true},
	{ID: bank.ID{Stamp: 3, Origin: bank.LastOrigin}, Seq: 3, Kind: bank.Withdrawal, Account: "1001", Amount: 1, Key: bank.KeyOf("k")},
	{ID: bank.ID{Stamp: 4}, Seq: 4, Kind: bank.Transfer, Account: "1001", To: "1002", Amount: 5},
	{ID: bank.ID{Stamp: 9}, Seq: 5, Kind: bank.Advice, Account: "1001", To: "1002", Amount: 5, Ref: 4, Told: bank.Answer{Reason: bank.StandInLimit, Balance: -7}},
	{ID: bank.ID{Stamp: 10}, Kind: bank.Query, Account: "1001"},
}

func encode(t testing.TB, e bank.Entry) []byte {
	t.Helper()
	data, err := e.AppendBinary(nil)
	equal(t, err, nil)
	return data
}

func TestOnlyAWholeEntryDecodes(t *testing.T) {
	for _, e := range everyKind {
		data := encode(t, e)
		var got bank.Entry
		for n := range data {
			equal(t, got.UnmarshalBinary(data[:n]) != nil, true)
		}
		equal(t, got.UnmarshalBinary(append(data, 0)) != nil, true)
		equal(t, got, bank.Entry{})
		equal(t, got.UnmarshalBinary(data), nil)
		equal(t, got, e)
	}
}

func FuzzEntry(f *testing.F) {
	for _, e := range everyKind {
		f.Add(encode(f, e))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var e, again bank.Entry
		if e.UnmarshalBinary(data) != nil {
			return
		}
		equal(t, e.Validate(), nil)
		equal(t, again.UnmarshalBinary(encode(t, e)), nil)
		equal(t, again, e)
	})
}

func TestValidateNamesTheFault(t *testing.T) {
	for says, e := range map[string]bank.Entry{
		"unknown kind":     {Account: "1001", Amount: 1},
		"4 to 19 digits":   {Kind: bank.Deposit, Account: "10a1", Amount: 1},
		"from $0.01":       {Kind: bank.Deposit, Account: "1001"},
		"to $1,000,000.00": {Kind: bank.Withdrawal, Account: "1001", Amount: bank.MaxAmount + 1},
		"the payee":        {Kind: bank.Transfer, Account: "1001", Amount: 1},
		"another account":  {Kind: bank.Transfer, Account: "1001", To: "1001", Amount: 1},
		"only a transfer":  {Kind: bank.Deposit, Account: "1001", To: "1002", Amount: 1},
		"needs terms":      {Kind: bank.Open, Account: "1001"},
		"has terms":        {Kind: bank.Deposit, Account: "1001", Amount: 1, Terms: &bank.Terms{}},
		"opening balance":  {Kind: bank.Open, Account: "1001", Amount: -1, Terms: &bank.Terms{}},
		"overdraft limit":  {Kind: bank.Open, Account: "1001", Terms: &bank.Terms{OverdraftLimit: -1}},
		"overdraft fee":    {Kind: bank.Open, Account: "1001", Terms: &bank.Terms{OverdraftFee: 1 << 62}},
		"PIN hash":         {Kind: bank.Open, Account: "1001", Terms: &bank.Terms{PINHash: strings.Repeat("x", 513)}},
		"only an advice":   {Kind: bank.Withdrawal, Account: "1001", Amount: 1, Ref: 1},
		"unknown reason":   {Kind: bank.Advice, Account: "1001", Amount: 1, Told: bank.Answer{Reason: 99}},
		"has no amount":    {Kind: bank.Query, Account: "1001", Amount: 1},
	} {
		if _, err := e.AppendBinary(nil); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%+v: got %v, want an error that says %q", e, err, says)
		}
	}
}

func TestParseID(t *testing.T) {
	id := bank.ID{Stamp: 1797845545123456789, Origin: bank.LastOrigin}
	equal(t, id.String(), "1797845545123456789-2147483647")
	equal(t, id.Stamp.Tag(), "1797845545123456789/0")
	got, err := bank.ParseID(id.String())
	equal(t, got, id)
	equal(t, err, nil)
	for _, text := range []string{"", "5", "5-", "-5-1", "5--1", "5-1-1", "5-2147483648", "9223372036854775808-0", "+5-1"} {
		if got, err := bank.ParseID(text); err == nil {
			t.Errorf("%q gives %v", text, got)
		}
	}
}

func TestParseAccountID(t *testing.T) {
	for text, want := range map[string]bank.AccountID{
		"0001": "0001", " 4000 1234\u00a05678\n": "400012345678", "1234567890123456789": "1234567890123456789",
		"123": "", "12345678901234567890": "", "1001'--": "", "１００１": "",
	} {
		got, err := bank.ParseAccountID(text)
		equal(t, got, want)
		equal(t, err != nil, want == "")
	}
}

func TestWordsAreTheAPIs(t *testing.T) {
	equal(t, fmt.Sprint(bank.Open, bank.Deposit, bank.Withdrawal, bank.Transfer, bank.Advice, bank.Query, bank.Kind(9)),
		"open deposit withdrawal transfer advice balance unknown(9)")
	equal(t, fmt.Sprint(bank.InsufficientFunds, bank.StandInLimit, bank.UnknownAccount, bank.AccountExists, bank.BalanceLimit),
		"insufficient_funds stand_in_limit unknown_account account_exists balance_limit")
	equal(t, fmt.Sprint(bank.Confirmed, bank.ForcePosted, bank.Reversed), "confirmed force_posted reversed")
}
