// Package codec carries a port's values between federates, so that each arrives equal.
//
// A string goes as its bytes, and a type with a binary format of its own in that format. Any other
// value goes as its parts, bit for bit.
package codec

import (
	"errors"
	"reflect"
)

// Codec encodes the values of a type that [Check] accepts.
type Codec[T any] struct {
	binary bool // T has a binary format of its own
}

// For returns the codec of T.
func For[T any]() Codec[T] {
	return Codec[T]{binary: declares(reflect.TypeFor[T](), binaryType)}
}

// Encode returns the payload that Decode turns into an equal value.
func (c Codec[T]) Encode(value *T) ([]byte, error) {
	if text, isString := any(value).(*string); isString {
		return []byte(*text), nil
	}
	if c.binary {
		return any(value).(binaryFormat).AppendBinary(make([]byte, 0, 64))
	}
	return encode(reflect.ValueOf(value))
}

func encode(pointer reflect.Value) ([]byte, error) {
	w := writer{buf: make([]byte, 0, 16)}
	w.value(pointer.Elem())
	return w.buf, w.err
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
	r := reader{buf: payload}
	r.value(pointer.Elem())
	if r.err == nil && len(r.buf) > 0 {
		return errors.New("bytes are left over")
	}
	return r.err
}
