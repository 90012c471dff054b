package api

import (
	"io"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	v1 "github.com/go-json-experiment/json/v1"
)

// dialect has the library write the types' tags as encoding/json does, since recordings share those types.
var dialect = json.JoinOptions(
	v1.OmitEmptyWithLegacySemantics(true), v1.FormatDurationAsNano(true),
	json.FormatNilSliceAsNull(true), json.FormatNilMapAsNull(true), json.Deterministic(true),
)

var (
	// A problem may quote bytes that a client sent.
	writing = json.JoinOptions(dialect, jsontext.AllowInvalidUTF8(true))
	strict  = json.JoinOptions(dialect, json.RejectUnknownMembers(true))
)

// Marshal returns a value's JSON.
func Marshal(value any) ([]byte, error) { return json.Marshal(value, writing) }

// MarshalTo is Marshal into a writer.
func MarshalTo(out io.Writer, value any) error { return json.MarshalWrite(out, value, writing) }

// MarshalLine is Marshal with a newline at the end.
func MarshalLine(value any) ([]byte, error) {
	data, err := Marshal(value)
	return append(data, '\n'), err
}

// Unmarshal reads an answer, which may have fields that the value lacks.
func Unmarshal(data []byte, into any) error { return json.Unmarshal(data, into, dialect) }

// UnmarshalStrictly reads a request, which may not.
func UnmarshalStrictly(data []byte, into any) error { return json.Unmarshal(data, into, strict) }

// onlyIf returns a value for a field that is left out when it is nil.
func onlyIf[T any](applies bool, value *T) *T {
	if applies {
		return value
	}
	return nil
}
