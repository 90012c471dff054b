package textfile

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// These bound the work that aliases can multiply.
const (
	maxValues = 200_000
	maxDepth  = 32
)

// decoder fills Go values from YAML nodes. The library's own decoder truncates fractions, reads
// leading zeros as octal and words its errors in terms of Go types.
type decoder struct {
	doc    *Document
	values int
}

// unmarshaler is a type that is read by way of another, as the library allows too.
type unmarshaler interface {
	UnmarshalYAML(decode func(any) error) error
}

func (d *decoder) fail(node *yaml.Node, path, format string, args ...any) error {
	return d.doc.errorAt(node.Line, path, fmt.Errorf(format, args...))
}

func (d *decoder) value(node *yaml.Node, path string, into reflect.Value) error {
	if d.values++; d.values > maxValues {
		return d.fail(node, "", "more than %d values", maxValues)
	}
	if strings.Count(path, ".") > maxDepth {
		return d.fail(node, "", "nested more than %d deep", maxDepth)
	}
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	if custom, ok := into.Addr().Interface().(unmarshaler); ok {
		return custom.UnmarshalYAML(func(standIn any) error { return d.value(node, path, reflect.ValueOf(standIn).Elem()) })
	}
	if isNull(node) {
		return d.null(node, path, into)
	}
	if _, ok := into.Interface().(pairs); ok && into.Kind() == reflect.Slice || into.Kind() == reflect.Map {
		return d.pairs(node, path, into)
	}
	switch into.Kind() {
	case reflect.Pointer:
		into.Set(reflect.New(into.Type().Elem()))
		return d.value(node, path, into.Elem())
	case reflect.Struct:
		return d.mapping(node, path, into)
	case reflect.Slice:
		return d.list(node, path, into)
	}
	if node.Kind != yaml.ScalarNode {
		return d.fail(node, path, "want a single value, not %s", describe(node))
	}
	if err := SetScalar(into, node.Value); err != nil {
		return d.fail(node, path, "%w", err)
	}
	return nil
}

// null takes an empty section as it is, but not a forgotten value: a limit must not be lifted by accident.
func (d *decoder) null(node *yaml.Node, path string, into reflect.Value) error {
	switch kind := into.Kind(); {
	case kind == reflect.Struct:
	case kind == reflect.Slice, kind == reflect.Map, kind == reflect.Pointer && node.Value != "":
		into.SetZero()
	default:
		return d.fail(node, path, "needs a value")
	}
	return nil
}

func (d *decoder) list(node *yaml.Node, path string, into reflect.Value) error {
	if node.Kind != yaml.SequenceNode {
		return d.fail(node, path, "want a list, not %s", describe(node))
	}
	into.Set(reflect.MakeSlice(into.Type(), len(node.Content), len(node.Content)))
	for i, item := range node.Content {
		itemPath := fmt.Sprintf("%s[%d]", path, i)
		d.doc.lines[itemPath] = item.Line
		if err := d.value(item, itemPath, into.Index(i)); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) mapping(node *yaml.Node, path string, into reflect.Value) error {
	keys, fields := Fields(into)
	if node.Kind != yaml.MappingNode {
		return d.fail(node, path, "want `key: value` lines (%s), not %s", strings.Join(keys, ", "), describe(node))
	}
	for pair := range slices.Chunk(node.Content, 2) {
		key := pair[0]
		index := slices.Index(keys, key.Value)
		if index < 0 {
			return d.doc.errorAt(key.Line, path, unknownKey(key.Value, keys))
		}
		if err := d.member(key, pair[1], path, fields[index]); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) member(key, value *yaml.Node, path string, into reflect.Value) error {
	keyPath := strings.TrimPrefix(path+"."+key.Value, ".")
	if first := d.doc.lines[keyPath]; first != 0 {
		return d.fail(key, keyPath, "already given on line %d", first)
	}
	d.doc.lines[keyPath] = key.Line
	return d.value(value, keyPath, into)
}

// Pairs is a mapping whose keys are the writer's own, in the order of the file.
type Pairs[T any] []Pair[T]

// Pair is one key with its value.
type Pair[T any] struct {
	Key   string
	Value T
}

type pairs interface{ isPairs() }

func (Pairs[T]) isPairs() {}

// pairs fills Pairs, or a map with string keys.
func (d *decoder) pairs(node *yaml.Node, path string, into reflect.Value) error {
	if node.Kind != yaml.MappingNode {
		return d.fail(node, path, "want `name: value` lines, not %s", describe(node))
	}
	isMap := into.Kind() == reflect.Map
	into.SetZero()
	if isMap {
		into.Set(reflect.MakeMap(into.Type()))
	}
	for pair := range slices.Chunk(node.Content, 2) {
		key, item := pair[0], reflect.New(into.Type().Elem()).Elem()
		if key.Kind != yaml.ScalarNode || key.Value == "" {
			return d.fail(key, path, "want a name before the colon, not %s", describe(key))
		}
		value := item
		if !isMap {
			item.FieldByName("Key").SetString(key.Value)
			value = item.FieldByName("Value")
		}
		if err := d.member(key, pair[1], path, value); err != nil {
			return err
		}
		if isMap {
			into.SetMapIndex(reflect.ValueOf(key.Value), item)
		} else {
			into.Set(reflect.Append(into, item))
		}
	}
	return nil
}

// Fields returns the keys of a struct's fields that have a `yaml` tag, and the fields. Those of
// a struct that is tagged ",inline" count as its own.
func Fields(of reflect.Value) (keys []string, fields []reflect.Value) {
	for field, value := range of.Fields() {
		switch key, option, _ := strings.Cut(field.Tag.Get("yaml"), ","); {
		case option == "inline":
			innerKeys, innerFields := Fields(value)
			keys, fields = append(keys, innerKeys...), append(fields, innerFields...)
		case key != "" && key != "-":
			keys, fields = append(keys, key), append(fields, value)
		}
	}
	return keys, fields
}

func unknownKey(key string, known []string) error {
	if key == "<<" {
		return errors.New("merge keys (<<) are not supported: write the keys out")
	}
	loose := strings.NewReplacer("_", "", "-", "", " ", "")
	typed := loose.Replace(strings.ToLower(key))
	for _, candidate := range known {
		if len(typed) >= 3 && strings.HasPrefix(loose.Replace(candidate), typed) {
			return fmt.Errorf("unknown key %.60q: did you mean %s?", key, candidate)
		}
	}
	return fmt.Errorf("unknown key %.60q: the keys here are %s", key, strings.Join(known, ", "))
}

func describe(node *yaml.Node) string {
	switch node.Kind {
	case yaml.MappingNode:
		return "`key: value` lines"
	case yaml.SequenceNode:
		return "a list"
	}
	return fmt.Sprintf("%.60q", node.Value)
}
