package codec

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"unsafe"
)

// maxDepth bounds nesting, and so ends the walk of a value that holds itself.
const maxDepth = 1 << 16

var (
	errTooDeep   = fmt.Errorf("it holds itself, or is nested more than %d deep", maxDepth)
	errMalformed = errors.New("malformed value")
)

// field returns a field of an addressable struct, for reading and setting even if it is unexported.
func field(v reflect.Value, i int) reflect.Value {
	f := v.Field(i)
	return reflect.NewAt(f.Type(), f.Addr().UnsafePointer()).Elem()
}

// words returns the bits of an addressable floating-point or complex number. Going by way of float64
// would change some NaNs.
func words[W uint32 | uint64](v reflect.Value) []W {
	return unsafe.Slice((*W)(v.Addr().UnsafePointer()), v.Type().Size()/unsafe.Sizeof(W(0)))
}

// writer appends addressable values. Equal values give equal bytes.
type writer struct {
	buf   []byte
	depth int
	err   error
}

func (w *writer) number(n uint64) { w.buf = binary.AppendUvarint(w.buf, n) }

func (w *writer) bytes(b []byte, err error) {
	w.number(uint64(len(b)))
	w.buf, w.err = append(w.buf, b...), err
}

func (w *writer) flag(set bool) bool {
	w.buf = append(w.buf, 0)
	if set {
		w.buf[len(w.buf)-1] = 1
	}
	return set
}

func (w *writer) value(v reflect.Value) {
	w.depth++
	switch way := wayOf(v.Type()); {
	case w.err != nil:
	case w.depth > maxDepth:
		w.err = errTooDeep
	case way == asBinary:
		w.bytes(v.Addr().Interface().(binaryFormat).AppendBinary(nil))
	case way == asJSON:
		w.bytes(json.Marshal(v.Addr().Interface()))
	case v.CanInt():
		w.buf = binary.AppendVarint(w.buf, v.Int())
	case v.CanUint():
		w.number(v.Uint())
	default:
		w.parts(v)
	}
	w.depth--
}

func (w *writer) parts(v reflect.Value) {
	switch v.Kind() {
	case reflect.Bool:
		w.flag(v.Bool())
	case reflect.Float32, reflect.Complex64:
		for _, word := range words[uint32](v) {
			w.buf = binary.BigEndian.AppendUint32(w.buf, word)
		}
	case reflect.Float64, reflect.Complex128:
		for _, word := range words[uint64](v) {
			w.buf = binary.BigEndian.AppendUint64(w.buf, word)
		}
	case reflect.String:
		w.bytes([]byte(v.String()), nil)
	case reflect.Struct:
		for i := range v.NumField() {
			w.value(field(v, i))
		}
	case reflect.Array:
		w.items(v)
	case reflect.Pointer:
		if w.flag(!v.IsNil()) {
			w.value(v.Elem())
		}
	case reflect.Slice:
		if w.flag(!v.IsNil()) {
			w.number(uint64(v.Len()))
			w.items(v)
		}
	case reflect.Map:
		if w.flag(!v.IsNil()) {
			w.number(uint64(v.Len()))
			w.entries(v)
		}
	default:
		w.err = fmt.Errorf("a %v cannot be encoded", v.Kind())
	}
}

func (w *writer) items(v reflect.Value) {
	switch item := v.Type().Elem(); {
	case item == byteType:
		w.buf = append(w.buf, v.Bytes()...)
	case item.Size() > 0:
		for i := range v.Len() {
			w.value(v.Index(i))
		}
	}
}

var byteType = reflect.TypeFor[byte]()

func (w *writer) entries(m reflect.Value) {
	var all [][]byte
	key, item := reflect.New(m.Type().Key()).Elem(), reflect.New(m.Type().Elem()).Elem()
	for entries := m.MapRange(); w.err == nil && entries.Next(); {
		key.SetIterKey(entries)
		item.SetIterValue(entries)
		entry := writer{depth: w.depth}
		entry.value(key)
		entry.value(item)
		all, w.err = append(all, entry.buf), entry.err
	}
	slices.SortFunc(all, bytes.Compare)
	w.buf = append(w.buf, slices.Concat(all...)...)
}

// reader fills in addressable zero values. After an error it reads zeros.
type reader struct {
	buf   []byte
	depth int
	err   error
}

func (r *reader) fail(err error) {
	if err != nil && r.err == nil {
		r.buf, r.err = nil, err
	}
}

func (r *reader) take(n int) []byte {
	if n > len(r.buf) {
		r.fail(errMalformed)
		return make([]byte, n)
	}
	taken := r.buf[:n:n]
	r.buf = r.buf[n:]
	return taken
}

func (r *reader) number() uint64 {
	n, size := binary.Uvarint(r.buf)
	if size <= 0 {
		r.fail(errMalformed)
		return 0
	}
	r.take(size)
	return n
}

// length reads a count of at most limit, so that a short payload cannot claim much memory.
func (r *reader) length(limit int) int {
	n := r.number()
	if n > uint64(limit) {
		r.fail(errMalformed)
		return 0
	}
	return int(n)
}

func (r *reader) bytes() []byte { return r.take(r.length(len(r.buf))) }
func (r *reader) flag() bool    { return r.length(1) == 1 }

func (r *reader) value(v reflect.Value) {
	r.depth++
	switch way := wayOf(v.Type()); {
	case r.err != nil:
	case r.depth > maxDepth:
		r.fail(errTooDeep)
	case way == asBinary:
		r.fail(v.Addr().Interface().(binaryFormat).UnmarshalBinary(r.bytes()))
	case way == asJSON:
		r.fail(json.Unmarshal(r.bytes(), v.Addr().Interface()))
	case v.CanInt():
		zigzag := r.number()
		v.SetInt(int64(zigzag>>1) ^ -int64(zigzag&1))
	case v.CanUint():
		v.SetUint(r.number())
	default:
		r.parts(v)
	}
	r.depth--
}

func (r *reader) parts(v reflect.Value) {
	switch v.Kind() {
	case reflect.Bool:
		v.SetBool(r.flag())
	case reflect.Float32, reflect.Complex64:
		for i := range words[uint32](v) {
			words[uint32](v)[i] = binary.BigEndian.Uint32(r.take(4))
		}
	case reflect.Float64, reflect.Complex128:
		for i := range words[uint64](v) {
			words[uint64](v)[i] = binary.BigEndian.Uint64(r.take(8))
		}
	case reflect.String:
		v.SetString(string(r.bytes()))
	case reflect.Struct:
		for i := range v.NumField() {
			r.value(field(v, i))
		}
	case reflect.Array:
		r.items(v)
	case reflect.Pointer:
		if r.flag() {
			v.Set(reflect.New(v.Type().Elem()))
			r.value(v.Elem())
		}
	case reflect.Slice:
		if r.flag() {
			r.slice(v)
		}
	case reflect.Map:
		if r.flag() {
			r.entries(v)
		}
	default:
		r.fail(fmt.Errorf("a %v cannot be decoded", v.Kind()))
	}
}

func (r *reader) slice(v reflect.Value) {
	limit := len(r.buf)
	if v.Type().Elem().Size() == 0 {
		limit = math.MaxInt
	}
	n := r.length(limit)
	v.Set(reflect.MakeSlice(v.Type(), n, n))
	r.items(v)
}

func (r *reader) items(v reflect.Value) {
	switch item := v.Type().Elem(); {
	case item == byteType:
		copy(v.Bytes(), r.take(v.Len()))
	case item.Size() > 0:
		for i := range v.Len() {
			r.value(v.Index(i))
		}
	}
}

func (r *reader) entries(m reflect.Value) {
	m.Set(reflect.MakeMap(m.Type()))
	for range r.length(len(r.buf)) {
		key, item := reflect.New(m.Type().Key()).Elem(), reflect.New(m.Type().Elem()).Elem()
		r.value(key)
		r.value(item)
		m.SetMapIndex(key, item)
	}
}
