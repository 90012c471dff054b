package config

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"calbank/config/textfile"
)

// envPrefix begins the name of every variable that overrides the file.
const envPrefix = "CALBANK"

// variable is a value that the environment can override.
type variable struct {
	path  string
	value reflect.Value
}

// variables finds the values that the environment can override, by the variable's name.
type variables struct {
	byName   map[string]variable
	sections []string // prefixes under which any other name is a mistake
}

// override applies environ, and returns the name of the variable that set each path. An empty
// variable counts as unset.
func (f *Federation) override(environ []string) (map[string]string, error) {
	known := variables{byName: map[string]variable{}}
	known.addFields(envPrefix, "", reflect.ValueOf(f).Elem())
	for i := range f.ATMs {
		known.addSection(envName(envPrefix, f.ATMs[i].Name), fmt.Sprintf("atms[%d]", i), reflect.ValueOf(&f.ATMs[i]).Elem())
	}

	for i, name := range f.RTINames()[1:] {
		known.addSection(envName(envPrefix, name), fmt.Sprintf("standby_rtis[%d]", i), reflect.ValueOf(&f.StandbyRTIs[i]).Elem())
	}

	overridden := map[string]string{}
	for _, assignment := range environ {
		name, text, _ := strings.Cut(assignment, "=")
		target, ok := known.byName[name]
		switch {
		case strings.TrimSpace(text) == "":
		case ok:
			if err := set(target.value, text); err != nil {
				return nil, fmt.Errorf("%s: %w", name, err)
			}
			overridden[target.path] = name
		case slices.ContainsFunc(known.sections, func(prefix string) bool { return strings.HasPrefix(name, prefix) }):
			return nil, fmt.Errorf("%s: the configuration has no such key to override", name)
		}
	}
	return overridden, nil
}

func (v *variables) addSection(name, path string, section reflect.Value) {
	v.sections = append(v.sections, name+"_")
	v.addFields(name, path+".", section)
}

func (v *variables) addFields(prefix, pathPrefix string, section reflect.Value) {
	keys, fields := textfile.Fields(section)
	for i, field := range fields {
		name, path := envName(prefix, keys[i]), pathPrefix+keys[i]
		switch {
		case keys[i] == "atms", keys[i] == "accounts", keys[i] == "standby_rtis", keys[i] == "name":
		case field.Kind() == reflect.Struct && keys[i] != "tolerances":
			v.addSection(name, path, field)
		default:
			v.byName[name] = variable{path, field}
		}
	}
}

func envName(prefix, key string) string {
	return prefix + "_" + strings.ToUpper(strings.ReplaceAll(key, "-", "_"))
}

func set(into reflect.Value, text string) error {
	switch into.Kind() {
	case reflect.Struct:
		return json.Unmarshal([]byte(text), into.Addr().Interface())
	case reflect.Slice:
		into.Set(reflect.ValueOf(strings.Fields(strings.ReplaceAll(text, ",", " "))))
		return nil
	case reflect.Pointer:
		if strings.EqualFold(strings.TrimSpace(text), "null") {
			into.SetZero()
			return nil
		}
		into.Set(reflect.New(into.Type().Elem()))
		into = into.Elem()
	}
	return textfile.SetScalar(into, text)
}
