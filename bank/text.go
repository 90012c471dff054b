package bank

import (
	"errors"
	"strconv"
	"strings"
	"unicode"
)

// The lengths of an AccountID.
const (
	minAccountDigits = 4
	maxAccountDigits = 19
)

var (
	errAccountID = errors.New("an account number is 4 to 19 digits")
	errID        = errors.New("an operation's id is a stamp, a hyphen and an ATM's number, as on its receipt")
)

// ParseAccountID reads an account number, ignoring the spaces that people type around and within it.
func ParseAccountID(text string) (AccountID, error) {
	id := AccountID(strings.Join(strings.FieldsFunc(text, isBlank), ""))
	if err := id.check(); err != nil {
		return "", err
	}
	return id, nil
}

func (id AccountID) check() error {
	if len(id) < minAccountDigits || len(id) > maxAccountDigits || !allDigits(string(id)) {
		return errAccountID
	}
	return nil
}

// isBlank includes the invisible marks that come along with pasted text.
func isBlank(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }

func allDigits(s string) bool {
	for i := range len(s) {
		if s[i] < '0' || s[i] > '9' {
			return false
		}
	}
	return true
}

// String returns "STAMP-ORIGIN", which is safe in a URL.
func (id ID) String() string {
	b := strconv.AppendInt(make([]byte, 0, 32), int64(id.Stamp), 10)
	return string(strconv.AppendInt(append(b, '-'), int64(id.Origin), 10))
}

// ParseID is the inverse of ID.String.
func ParseID(text string) (ID, error) {
	left, right, _ := strings.Cut(text, "-")
	stamp, stampErr := strconv.ParseUint(left, 10, 63)
	origin, originErr := strconv.ParseUint(right, 10, 63)
	if stampErr != nil || originErr != nil || origin > LastOrigin {
		return ID{}, errID
	}
	return ID{Stamp: Stamp(stamp), Origin: int(origin)}, nil
}

// Tag returns the stamp as a tag, "NANOSECONDS/MICROSTEP".
func (s Stamp) Tag() string { return Tag{Time: s}.String() }

var (
	kindWords       = []string{"", "open", "deposit", "withdrawal", "transfer", "advice", "balance"}
	reasonWords     = []string{"", "insufficient_funds", "stand_in_limit", "unknown_account", "account_exists", "balance_limit"}
	settlementWords = []string{"", "confirmed", "force_posted", "reversed", "charged_elsewhere"}
)

// String returns the API's word for the kind.
func (k Kind) String() string { return word(k, kindWords) }

// String returns the API's word for the reason, and "" for NoReason.
func (r Reason) String() string { return word(r, reasonWords) }

// String returns the API's word for the settlement, and "" for Unsettled.
func (s Settlement) String() string { return word(s, settlementWords) }

func word[T ~uint8](value T, words []string) string {
	if int(value) < len(words) {
		return words[value]
	}
	return "unknown(" + strconv.Itoa(int(value)) + ")"
}
