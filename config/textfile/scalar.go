package textfile

import (
	"encoding"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"strconv"
	"strings"
)

var decimal = regexp.MustCompile(`^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$`)

// SetScalar parses text, less surrounding spaces, into a string, boolean, integer, float or
// encoding.TextUnmarshaler.
func SetScalar(into reflect.Value, text string) error {
	text = strings.TrimSpace(text)
	if custom, ok := reflect.TypeAssert[encoding.TextUnmarshaler](into.Addr()); ok {
		return custom.UnmarshalText([]byte(text))
	}
	switch {
	case into.Kind() == reflect.String:
		into.SetString(text)
		return nil
	case into.Kind() == reflect.Bool:
		return setBool(into, text)
	case into.CanInt():
		return setInt(into, text)
	case into.CanFloat():
		return setFloat(into, text)
	}
	return fmt.Errorf("cannot decode text into a %s", into.Type())
}

func setBool(into reflect.Value, text string) error {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		into.SetBool(true)
	case "false", "no", "off":
		into.SetBool(false)
	default:
		return fmt.Errorf("want true or false, not %.60q", text)
	}
	return nil
}

func setInt(into reflect.Value, text string) error {
	n, err := strconv.ParseInt(text, 10, into.Type().Bits())
	if errors.Is(err, strconv.ErrRange) {
		return fmt.Errorf("%.60q is too large", text)
	} else if err != nil {
		return fmt.Errorf("want a whole number in plain digits, not %.60q", text)
	}
	into.SetInt(n)
	return nil
}

func setFloat(into reflect.Value, text string) error {
	if !decimal.MatchString(text) {
		return fmt.Errorf("want a number with no unit, such as 25 or 0.5, not %.60q", text)
	}
	x, err := strconv.ParseFloat(text, into.Type().Bits())
	if err != nil {
		return fmt.Errorf("%.60q is too large", text)
	}
	into.SetFloat(x)
	return nil
}
