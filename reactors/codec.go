package reactors

import (
	"encoding"
	"encoding/json"
)

// binaryValue is a value that crosses between federates in its own format. Any other goes as JSON,
// so only its exported fields arrive.
type binaryValue interface {
	encoding.BinaryAppender
	encoding.BinaryUnmarshaler
}

func encode[T any](value *T) ([]byte, error) {
	switch v := any(value).(type) {
	case binaryValue:
		return v.AppendBinary(make([]byte, 0, 64))
	case *string: // JSON would replace bytes that are not UTF-8
		return []byte(*v), nil
	}
	return json.Marshal(value)
}

func decode[T any](payload []byte, value *T) error {
	switch v := any(value).(type) {
	case binaryValue:
		return v.UnmarshalBinary(payload)
	case *string:
		*v = string(payload)
		return nil
	}
	return json.Unmarshal(payload, value)
}
