package bank

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// maxAmountText bounds what ParseAmount reads, in bytes.
const maxAmountText = 64

// The messages are shown to customers. None repeats the input, so none needs escaping.
var (
	errNoAmount  = errors.New("enter an amount, such as 20 or 20.50")
	errNotAmount = errors.New("an amount is a number of dollars, such as 20, 20.50 or $1,250.50")
	errNegative  = errors.New("an amount cannot be negative")
	errZero      = errors.New("the smallest amount is $0.01")
	errDecimals  = errors.New("an amount has at most two decimal places")
	errGrouping  = errors.New("the separators are unclear: write the amount like 1250.50 or 1,250.50")
	errTooLarge  = fmt.Errorf("the largest amount is %v", MaxAmount)
)

// String formats c as dollars: "$1,250.50", "-$90.00".
func (c Cents) String() string {
	size, b := uint64(c), make([]byte, 0, 32)
	if c < 0 {
		size, b = -size, append(b, '-')
	}
	b = append(b, '$')
	dollars := strconv.FormatUint(size/100, 10)
	for i := range len(dollars) {
		if i > 0 && (len(dollars)-i)%3 == 0 {
			b = append(b, ',')
		}
		b = append(b, dollars[i])
	}
	return string(append(b, '.', byte('0'+size/10%10), byte('0'+size%10)))
}

// ParseAmount reads the amount of an operation as a person types it, exactly: "20", " 20.5 ",
// "$1,250.50", "20,50", "1.250,50". The result is from one cent to MaxAmount.
func ParseAmount(text string) (Cents, error) {
	c, err := ParseCents(text)
	if err == nil && c == 0 {
		return 0, errZero
	}
	return c, err
}

// ParseCents is ParseAmount for the sums that may be zero: an opening balance, a limit or a fee.
func ParseCents(text string) (Cents, error) {
	number, err := bareNumber(text)
	if err != nil {
		return 0, err
	}
	whole, fraction := splitDecimal(number)
	if len(fraction) > 2 && allDigits(fraction) {
		return 0, errDecimals
	}
	dollars, ok := ungroup(whole)
	if !ok || !allDigits(fraction) {
		return 0, errGrouping
	}
	c, err := strconv.ParseInt(dollars+(fraction + "00")[:2], 10, 64)
	if err != nil || Cents(c) > MaxAmount {
		return 0, errTooLarge
	}
	return Cents(c), nil
}

// bareNumber strips the blanks and the dollar sign, leaving digits and separators.
func bareNumber(text string) (string, error) {
	if len(text) > maxAmountText {
		return "", errNotAmount
	}
	text = strings.Join(strings.FieldsFunc(text, isBlank), " ")
	number, signed := strings.CutPrefix(text, "$")
	if !signed {
		number = strings.TrimSuffix(text, "$")
	}
	number = strings.TrimSpace(number)
	switch {
	case number == "":
		return "", errNoAmount
	case strings.HasPrefix(number, "-") || strings.HasPrefix(number, "−"):
		return "", errNegative
	case strings.Trim(number, "0123456789., '") != "" || !strings.ContainsAny(number, "0123456789"):
		return "", errNotAmount
	}
	return number, nil
}

// splitDecimal finds the decimal mark: the last point or comma, unless it is grouping thousands.
// A lone comma before three digits groups them, as is usual with dollars. A lone point never does,
// since reading 1.005 as a thousand and five would pay out far more than a slip of the finger meant.
func splitDecimal(number string) (whole, fraction string) {
	at := strings.LastIndexAny(number, ".,")
	if at < 0 {
		return number, ""
	}
	whole, fraction = number[:at], number[at+1:]
	mark := number[at]
	if strings.IndexByte(whole, mark) >= 0 || mark == ',' && len(fraction) == 3 && allDigits(whole) {
		return number, ""
	}
	return whole, fraction
}

// ungroup removes thousands separators, which must be all alike and three digits apart.
func ungroup(whole string) (digits string, ok bool) {
	at := strings.IndexAny(whole, ".,' ")
	if at < 0 {
		return whole, true
	}
	if at < 1 || at > 3 || whole[0] == '0' {
		return "", false
	}
	groups := strings.Split(whole, whole[at:at+1])
	for _, group := range groups[1:] {
		if len(group) != 3 || !allDigits(group) {
			return "", false
		}
	}
	return strings.Join(groups, ""), true
}
