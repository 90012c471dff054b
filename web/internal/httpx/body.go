package httpx

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"unicode/utf8"

	"calbank/internal/api"
)

// The limits on a request's body.
const (
	MaxBodyBytes      = 4 << 10   // a customer's request
	MaxAdminBodyBytes = 128 << 10 // room for a rule on every link of the largest bank
	maxDepth          = 8
)

var byteOrderMark = []byte("\ufeff")

// ReadBody appends the request's body to buffer, refusing more than limit bytes.
func ReadBody(r *http.Request, buffer []byte, limit int) ([]byte, error) {
	if r.ContentLength > int64(limit) {
		return nil, tooLarge(limit)
	}
	for {
		if len(buffer) == cap(buffer) {
			buffer = slices.Grow(buffer, 512)
		}
		n, err := r.Body.Read(buffer[len(buffer):cap(buffer)])
		buffer = buffer[:len(buffer)+n]
		switch {
		case len(buffer) > limit:
			return nil, tooLarge(limit)
		case errors.Is(err, io.EOF):
			return buffer, nil
		case err != nil:
			return nil, api.Invalid("the body could not be read: %v", err)
		}
	}
}

func tooLarge(limit int) error {
	return api.Errorf(http.StatusRequestEntityTooLarge, "the body is larger than the limit of %d bytes", limit)
}

// ReadJSON reads the request's body into the struct that into points to, as DecodeJSON does.
func ReadJSON(r *http.Request, limit int, into any, nullable ...string) error {
	data, err := ReadBody(r, nil, limit)
	if err != nil {
		return err
	}
	return DecodeJSON(data, into, nullable...)
}

// DecodeJSON decodes exactly one object. Unlike encoding/json it refuses a field that is unknown,
// repeated, in another case, or null without being named in nullable.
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
	shape := shapeChecker{json.NewDecoder(bytes.NewReader(data)), nullable}
	shape.tokens.UseNumber()
	if err := shape.value("", 0); err != nil {
		return err
	}
	if shape.tokens.InputOffset() != int64(len(data)) {
		return api.Invalid("the body has more data after its JSON object")
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil {
		return explain(err)
	}
	return nil
}

// shapeChecker finds what encoding/json lets pass in silence.
type shapeChecker struct {
	tokens   *json.Decoder
	nullable []string
}

func (s shapeChecker) token() (json.Token, error) {
	token, err := s.tokens.Token()
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, api.Invalid("the body is not valid JSON: it ends too early")
	} else if err != nil {
		return nil, api.Invalid("the body is not valid JSON: %v", err)
	}
	return token, nil
}

func (s shapeChecker) value(field string, depth int) error {
	token, err := s.token()
	switch {
	case err != nil:
		return err
	case depth > maxDepth:
		return api.Invalid("the body is nested more than %d deep", maxDepth)
	case token == nil && !slices.Contains(s.nullable, field):
		return api.Invalid("%.40s must not be null", field)
	case token == json.Delim('{'):
		return s.object(field, depth)
	case token == json.Delim('['):
		for s.tokens.More() {
			if err := s.value("an item of "+field, depth+1); err != nil {
				return err
			}
		}
		_, err = s.token()
	}
	return err
}

func (s shapeChecker) object(name string, depth int) error {
	seen := map[string]bool{}
	for s.tokens.More() {
		token, err := s.token()
		if err != nil {
			return err
		}
		field, _ := token.(string)
		if name != "places" && strings.ContainsFunc(field, func(r rune) bool { return r != '_' && (r < 'a' || r > 'z') }) {
			return api.Invalid("unknown field %.40q: field names are in lower case, with underscores", field)
		}
		if seen[field] {
			return api.Invalid("the field %.40q is given twice", field)
		}
		seen[field] = true
		if err := s.value(field, depth+1); err != nil {
			return err
		}
	}
	_, err := s.token()
	return err
}

// explain words a decoding error in the terms of the API rather than of Go.
func explain(err error) error {
	mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err)
	if !ok {
		return api.Invalid("%.120s", strings.TrimPrefix(err.Error(), "json: "))
	}
	want := "an object"
	switch mismatch.Type.Kind() {
	case reflect.Int, reflect.Int64:
		want = "a whole number within range, with no fraction or exponent"
	case reflect.Float64:
		want = "a number within range"
	case reflect.String:
		want = "text in quotes"
	case reflect.Bool:
		want = "true or false"
	case reflect.Slice:
		want = "a list"
	}
	return api.Invalid("%s must be %s (got %.40s)", mismatch.Field, want, mismatch.Value)
}
