package codec

import (
	"encoding/json"
	"fmt"
	"math"
	"math/big"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

var leaves = []any{
	false, int(0), int8(0), int16(0), int32(0), int64(0), uint(0), uint8(0), uint16(0), uint32(0), uint64(0), uintptr(0),
	float32(0), float64(0), complex64(0), complex128(0), "", time.Duration(0), struct{}{}, hidden{}, tree{},
}

type hidden struct {
	a int
	B string `json:"-"`
	c []float32
}

type tree struct {
	Label string `json:"label,omitempty"`
	Kids  []tree `json:"kids,omitempty"`
}

func randomType(t *rapid.T, depth int) reflect.Type {
	inner := func() reflect.Type { return randomType(t, depth-1) }
	switch rapid.IntRange(0, min(depth, 1)*5).Draw(t, "kind") {
	case 1:
		return reflect.PointerTo(inner())
	case 2:
		return reflect.SliceOf(inner())
	case 3:
		return reflect.ArrayOf(rapid.IntRange(0, 3).Draw(t, "length"), inner())
	case 4:
		if key := randomType(t, 0); key.Comparable() {
			return reflect.MapOf(key, inner())
		}
	case 5:
		fields := make([]reflect.StructField, rapid.IntRange(0, 4).Draw(t, "fields"))
		for i := range fields {
			tag := rapid.SampledFrom([]reflect.StructTag{"", `json:"-"`, `json:"x"`, `json:",omitempty"`}).Draw(t, "tag")
			fields[i] = reflect.StructField{Name: fmt.Sprint("F", i), Type: inner(), Tag: tag}
		}
		return reflect.StructOf(fields)
	}
	return reflect.TypeOf(rapid.SampledFrom(leaves).Draw(t, "leaf"))
}

// fill leaves out NaN, which reflect.DeepEqual cannot compare.
func fill(t *rapid.T, v reflect.Value, depth int) {
	float := rapid.OneOf(rapid.Float64(), rapid.SampledFrom([]float64{math.Inf(1), math.Inf(-1), math.SmallestNonzeroFloat64}))
	size := rapid.IntRange(-1, max(3-depth/2, 0)).Draw(t, "size") // -1 is nil
	switch kind := v.Kind(); {
	case v.CanInt():
		v.SetInt(rapid.Int64().Draw(t, "int"))
	case v.CanUint():
		v.SetUint(rapid.Uint64().Draw(t, "uint"))
	case v.CanFloat():
		v.SetFloat(float.Draw(t, "float"))
	case v.CanComplex():
		v.SetComplex(complex(float.Draw(t, "real"), float.Draw(t, "imaginary")))
	case kind == reflect.Bool:
		v.SetBool(size > 0)
	case kind == reflect.String:
		v.SetString(string(rapid.SliceOfN(rapid.Byte(), 0, 4).Draw(t, "text")))
	case kind == reflect.Struct:
		for i := range v.NumField() {
			fill(t, field(v, i), depth+1)
		}
	case size < 0:
	case kind == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(t, v.Elem(), depth+1)
	case kind == reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
		for range size {
			key, item := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
			fill(t, key, depth+1)
			fill(t, item, depth+1)
			v.SetMapIndex(key, item)
		}
	default:
		if kind == reflect.Slice {
			v.Set(reflect.MakeSlice(v.Type(), size, size))
		}
		for i := range v.Len() {
			fill(t, v.Index(i), depth+1)
		}
	}
}

func TestAValueOfAnyShapeArrivesEqual(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for range 20 {
			shape := randomType(t, 4)
			if err := Check(shape); err != nil {
				t.Fatal(err)
			}
			sent, got := reflect.New(shape), reflect.New(shape)
			fill(t, sent.Elem(), 0)
			payload, err := encode(sent)
			if err == nil {
				err = decode(payload, got)
			}
			if err != nil || !reflect.DeepEqual(sent.Interface(), got.Interface()) {
				t.Fatalf("sent %#v, got %#v by way of %q; error %v", sent.Elem(), got.Elem(), payload, err)
			}
			if len(payload) > 0 && decode(payload[:len(payload)-1], reflect.New(shape)) == nil {
				t.Fatalf("%q was read without its last byte", payload)
			}
		}
	})
}

func cross[T any](t *testing.T, sent T) (got T, payload string) {
	t.Helper()
	c := For[T]()
	encoded, err := c.Encode(&sent)
	if err == nil {
		err = c.Decode(encoded, &got)
	}
	if err != nil || Check(reflect.TypeFor[T]()) != nil {
		t.Fatalf("%#v: %v, %v", sent, err, Check(reflect.TypeFor[T]()))
	}
	return got, string(encoded)
}

func arrives[T any](t *testing.T, sent T) {
	t.Helper()
	if got, _ := cross(t, sent); !reflect.DeepEqual(got, sent) {
		t.Errorf("sent %#v, got %#v", sent, got)
	}
}

// callback can cross only in a format of its own.
type callback struct {
	name string
	call func()
}

func (c callback) MarshalText() ([]byte, error)  { return []byte(c.name), nil }
func (c *callback) UnmarshalText(b []byte) error { c.name = string(b); return nil }

func TestTypesWithFormatsOfTheirOwn(t *testing.T) {
	type stamped struct {
		time.Time
		Amount int
	}
	far := time.Date(12000, 1, 2, 3, 4, 5, 6, time.UTC) // past what JSON takes
	arrives(t, stamped{far, 7})
	arrives(t, []stamped{{time.Unix(1, 2).UTC(), 7}})
	arrives(t, struct{ stamped }{stamped{far, 7}})
	arrives(t, struct{ *time.Time }{})
	arrives(t, hidden{a: 1, B: "b", c: []float32{}})
	arrives(t, map[netip.Addr]*big.Int{netip.MustParseAddr("::1"): new(big.Int).Lsh(big.NewInt(3), 200)})
	arrives(t, json.RawMessage("{ }"))
	arrives(t, []callback{{name: "ring", call: nil}})
	now := time.Now()
	if got, _ := cross(t, []time.Time{now}); !got[0].Equal(now) {
		t.Errorf("sent %v, got %v", now, got)
	}
}

func TestFloatsKeepTheirBits(t *testing.T) {
	for _, bits := range []uint32{0x7fa00001, 0xffc00000, 0x80000000, 0x7f800000} {
		if got, _ := cross(t, math.Float32frombits(bits)); math.Float32bits(got) != bits {
			t.Errorf("sent %x, got %x", bits, math.Float32bits(got))
		}
	}
}

func TestAValueThatHoldsItselfIsAnError(t *testing.T) {
	type ring struct{ Next *ring }
	r := ring{}
	r.Next = &r
	if _, err := For[ring]().Encode(&r); err == nil || !strings.Contains(err.Error(), "holds itself") {
		t.Errorf("got the error %v", err)
	}
}

func TestCheckNamesThePartThatCannotCross(t *testing.T) {
	type withEmbedded struct {
		time.Time
		Err error
	}
	for want, shape := range map[string]reflect.Type{
		"it is an interface":      reflect.TypeFor[any](),
		"[] is an interface":      reflect.TypeFor[map[string]any](),
		"[key] is a chan":         reflect.TypeFor[map[chan int]int](),
		"[].then is a func":       reflect.TypeFor[[]*struct{ then func() }](),
		"part .Err is an interfa": reflect.TypeFor[withEmbedded](),
	} {
		if err := Check(shape); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got the error %v, want one with %q", shape, err, want)
		}
	}
}
