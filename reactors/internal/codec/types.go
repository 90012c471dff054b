package codec

import (
	"encoding"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"sync"
)

// The formats that a type can have of its own. Its author answers for what they keep.
type (
	binaryFormat interface {
		encoding.BinaryAppender
		encoding.BinaryUnmarshaler
	}
	jsonFormat interface {
		json.Marshaler
		json.Unmarshaler
	}
	textFormat interface {
		encoding.TextMarshaler
		encoding.TextUnmarshaler
	}
)

var (
	binaryType = reflect.TypeFor[binaryFormat]()
	jsonType   = reflect.TypeFor[jsonFormat]()
	textType   = reflect.TypeFor[textFormat]()
)

// declares reports whether a format's methods speak for all of t. Those that t gets from an embedded
// field know nothing of its other fields.
func declares(t, format reflect.Type) bool {
	if !reflect.PointerTo(t).Implements(format) {
		return false
	}
	if t.Kind() != reflect.Struct {
		return true
	}
	for field := range t.Fields() {
		alone := t.NumField() == 1 && field.Type.Kind() != reflect.Pointer && declares(field.Type, format)
		if field.Anonymous && !alone && sharesMethod(field.Type, format) {
			return false
		}
	}
	return true
}

func sharesMethod(t, format reflect.Type) bool {
	has := func(method reflect.Type) bool { return t.Implements(method) || reflect.PointerTo(t).Implements(method) }
	switch format {
	case binaryType:
		return has(reflect.TypeFor[encoding.BinaryAppender]())
	case jsonType:
		return has(reflect.TypeFor[json.Marshaler]())
	}
	return has(reflect.TypeFor[encoding.TextMarshaler]())
}

// way is how the exact encoding treats a type.
type way uint8

const (
	byParts way = iota
	asBinary
	asJSON // which covers a text format too
)

func ownWay(t reflect.Type) way {
	switch {
	case declares(t, binaryType):
		return asBinary
	case declares(t, jsonType) || declares(t, textType) && !reflect.PointerTo(t).Implements(reflect.TypeFor[json.Marshaler]()):
		return asJSON
	}
	return byParts
}

var ways sync.Map // reflect.Type → way

// wayOf prefers a type's parts, which lose nothing. Its own format is for parts that cannot cross, or
// that are private and may mean something only in this process, as a time.Time's do.
func wayOf(t reflect.Type) way {
	if t.PkgPath() == "" && t.Kind() != reflect.Struct {
		return byParts // it has no methods
	}
	if known, found := ways.Load(t); found {
		return known.(way)
	}
	w := ownWay(t)
	if w != byParts && (w != asBinary || !private(t)) && checkParts(t, "", map[reflect.Type]bool{t: true}) == nil {
		w = byParts
	}
	ways.Store(t, w)
	return w
}

func private(t reflect.Type) bool {
	if t.Kind() == reflect.Struct {
		for field := range t.Fields() {
			if !field.IsExported() {
				return true
			}
		}
	}
	return false
}

// Check names the first part of a type that cannot arrive equal in another process.
func Check(t reflect.Type) error { return check(t, "", map[reflect.Type]bool{}) }

func check(t reflect.Type, path string, seen map[reflect.Type]bool) error {
	if seen[t] || ownWay(t) != byParts {
		return nil
	}
	seen[t] = true
	return checkParts(t, path, seen)
}

func checkParts(t reflect.Type, path string, seen map[reflect.Type]bool) error {
	what := "it"
	if path != "" {
		what = "its part " + path
	}
	switch t.Kind() {
	case reflect.Interface:
		return fmt.Errorf("%s is an interface, so the receiver cannot know the type within", what)
	case reflect.Chan, reflect.Func, reflect.UnsafePointer:
		return fmt.Errorf("%s is a %v, which means nothing in another process", what, t.Kind())
	case reflect.Pointer:
		return check(t.Elem(), path, seen)
	case reflect.Array, reflect.Slice:
		return check(t.Elem(), path+"[]", seen)
	case reflect.Map:
		if err := check(t.Key(), path+"[key]", seen); err != nil {
			return err
		}
		return check(t.Elem(), path+"[]", seen)
	case reflect.Struct:
		for field := range t.Fields() {
			if err := check(field.Type, path+"."+field.Name, seen); err != nil {
				return err
			}
		}
	default:
	}
	return nil
}

// Shape describes a type, so that two builds can tell whether they mean the same by it.
func Shape(t reflect.Type) string {
	var b strings.Builder
	shape(&b, t, map[reflect.Type]int{})
	return b.String()
}

func shape(b *strings.Builder, t reflect.Type, seen map[reflect.Type]int) {
	if number, found := seen[t]; found {
		fmt.Fprint(b, "#", number)
		return
	}
	seen[t] = len(seen)
	if wayOf(t) != byParts {
		b.WriteString(t.String())
		return
	}
	fmt.Fprint(b, t.Kind(), "(")
	switch t.Kind() {
	case reflect.Array:
		fmt.Fprint(b, t.Len())
		shape(b, t.Elem(), seen)
	case reflect.Map:
		shape(b, t.Key(), seen)
		shape(b, t.Elem(), seen)
	case reflect.Pointer, reflect.Slice:
		shape(b, t.Elem(), seen)
	case reflect.Struct:
		for field := range t.Fields() {
			fmt.Fprintf(b, "%s %q ", field.Name, field.Tag)
			shape(b, field.Type, seen)
		}
	default:
	}
	b.WriteString(")")
}
