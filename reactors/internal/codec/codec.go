// Package codec carries a port's values between federates, so that each arrives equal.
//
// A string goes as its bytes, and a type with a binary format of its own in that format. Any other
// value goes as JSON if JSON brings it back unchanged, since stored messages and earlier versions of
// this package speak that. If not, it goes as a zero byte and then its parts, bit for bit.
package codec

import (
	"bytes"
	"encoding/json"
	"errors"
	"reflect"
)

// exactMark begins a payload that is not JSON.
const exactMark = 0

// Codec encodes the values of a type that [Check] accepts.
type Codec[T any] struct {
	binary bool // T has a binary format of its own
	whole  bool // T is a plain integer or truth value, which JSON always gets right
}

// For returns the codec of T.
func For[T any]() Codec[T] {
	t := reflect.TypeFor[T]()
	whole := t.PkgPath() == "" && reflect.Bool <= t.Kind() && t.Kind() <= reflect.Uintptr
	return Codec[T]{binary: declares(t, binaryType), whole: whole}
}

// Encode returns the payload that Decode turns into an equal value.
func (c Codec[T]) Encode(value *T) ([]byte, error) {
	if text, isString := any(value).(*string); isString {
		return []byte(*text), nil
	}
	switch {
	case c.binary:
		return any(value).(binaryFormat).AppendBinary(make([]byte, 0, 64))
	case c.whole:
		return json.Marshal(value)
	}
	return encode(reflect.ValueOf(value))
}

func encode(pointer reflect.Value) ([]byte, error) {
	exact, err := exactly(pointer)
	if err != nil {
		return nil, err
	}
	if text := faithfulJSON(pointer, exact); text != nil {
		return text, nil
	}
	return exact, nil
}

func exactly(pointer reflect.Value) ([]byte, error) {
	w := writer{buf: []byte{exactMark}}
	w.value(pointer.Elem())
	return w.buf, w.err
}

// faithfulJSON returns a value as JSON, or nil if that would not bring it back as it is.
func faithfulJSON(pointer reflect.Value, exact []byte) []byte {
	defer func() { _ = recover() }() // a method that is promoted from a nil pointer panics
	back := reflect.New(pointer.Type().Elem())
	text, err := json.Marshal(pointer.Interface())
	if err != nil || json.Unmarshal(text, back.Interface()) != nil {
		return nil
	}
	if again, err := exactly(back); err != nil || !bytes.Equal(again, exact) {
		return nil
	}
	return text
}

// Decode reads a payload into a zero value.
func (c Codec[T]) Decode(payload []byte, value *T) error {
	if text, isString := any(value).(*string); isString {
		*text = string(payload)
		return nil
	}
	if c.binary {
		return any(value).(binaryFormat).UnmarshalBinary(payload)
	}
	return decode(payload, reflect.ValueOf(value))
}

func decode(payload []byte, pointer reflect.Value) error {
	if len(payload) == 0 || payload[0] != exactMark {
		return json.Unmarshal(payload, pointer.Interface())
	}
	r := reader{buf: payload[1:]}
	if r.value(pointer.Elem()); r.err == nil && len(r.buf) > 0 {
		return errors.New("bytes are left over")
	}
	return r.err
}
