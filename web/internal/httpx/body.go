package httpx

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"calbank/internal/api"
)

// The limits on a request's body.
const (
	MaxBodyBytes = 4 << 10 // a customer's request
	// MaxAdminBodyBytes has room for the most rules that settings or faults may have, with the longest names and
	// numbers, and indented. So whatever the panel accepts also fits when it passes that on to a node.
	MaxAdminBodyBytes = 1 << 20
)

var byteOrderMark = []byte("\ufeff")

// ReadBody returns the request's body, refusing more than limit bytes.
func ReadBody(r *http.Request, limit int) ([]byte, error) {
	if r.ContentLength > int64(limit) {
		return nil, TooLarge("the body", limit)
	}
	body, err := io.ReadAll(io.LimitReader(r.Body, int64(limit)+1))
	if err != nil {
		return nil, api.Invalid("the body could not be read: %v", err)
	}
	if len(body) > limit {
		return nil, TooLarge("the body", limit)
	}
	return body, nil
}

// TooLarge returns the refusal of something that is past its limit of bytes.
func TooLarge(what string, limit int) error {
	return api.Errorf(http.StatusRequestEntityTooLarge, "%s is larger than the limit of %d bytes", what, limit)
}

// ReadJSON reads the request's body into the struct that into points to, as DecodeJSON does.
func ReadJSON(r *http.Request, limit int, into any, nullable ...string) error {
	data, err := ReadBody(r, limit)
	if err != nil {
		return err
	}
	return DecodeJSON(data, into, nullable...)
}

// DecodeJSON decodes exactly one object. It refuses a field that is unknown, repeated, in another case,
// or null without being named in nullable.
func DecodeJSON(data []byte, into any, nullable ...string) error {
	data = bytes.TrimSpace(bytes.TrimPrefix(data, byteOrderMark))
	switch {
	case len(data) == 0:
		return api.Invalid("the body is empty: send a JSON object")
	case !utf8.Valid(data) || bytes.IndexByte(data, 0) >= 0:
		return api.Invalid("the body is not UTF-8 text: save it as UTF-8, not UTF-16")
	case data[0] != '{':
		return api.Invalid("the body must be a JSON object")
	}
	if err := api.UnmarshalStrictly(data, into); err != nil {
		return explain(err)
	}
	return refuseNull(data, nullable)
}

// refuseNull finds a null in valid JSON. The library would take it for a zero.
func refuseNull(data []byte, nullable []string) error {
	if !bytes.Contains(data, []byte("null")) {
		return nil
	}
	tokens := jsontext.NewDecoder(bytes.NewReader(data))
	for token, err := tokens.ReadToken(); err == nil; token, err = tokens.ReadToken() {
		if at := tokens.StackPointer(); token.Kind() == 'n' && !slices.Contains(nullable, at.LastToken()) {
			return api.Invalid("%s must not be null", fieldAt(at))
		}
	}
	return nil
}

// explain words a decoding error in the terms of the API rather than of Go.
func explain(err error) error {
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		if errors.Is(err, jsontext.ErrDuplicateName) {
			return api.Invalid("the field %.40q is given twice", syntax.JSONPointer.LastToken())
		}
		return api.Invalid("the body is not valid JSON: %.120v", syntax.Err)
	}
	mismatch, ok := errors.AsType[*json.SemanticError](err)
	switch {
	case !ok || mismatch.GoType == nil:
		return api.Invalid("%.120v", err)
	case errors.Is(err, json.ErrUnknownName):
		return api.Invalid("unknown field %.40q", mismatch.JSONPointer.LastToken())
	}
	return api.Invalid("%s must be %s", fieldAt(mismatch.JSONPointer), kindOf(mismatch.GoType))
}

// fieldAt names a field by its path, such as links.0.from.
func fieldAt(at jsontext.Pointer) string {
	path := strings.Join(slices.Collect(at.Tokens()), ".")
	return path[:min(len(path), 80)]
}

func kindOf(field reflect.Type) string {
	switch field.Kind() {
	case reflect.Int, reflect.Int64, reflect.Uint64:
		return "a whole number within range, with no fraction or exponent"
	case reflect.Float64:
		return "a number within range"
	case reflect.String:
		return "text in quotes"
	case reflect.Bool:
		return "true or false"
	case reflect.Slice:
		return "a list"
	}
	return "an object"
}
