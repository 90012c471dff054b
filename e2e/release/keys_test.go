package release

import (
	"reflect"
	"strings"
	"testing"

	"calbank/config"
)

func TestConfigurationKeys(t *testing.T) {
	keys := surface{}
	keys.addKeys("", reflect.TypeFor[config.Federation]())
	keys.holdTo(t, "keys.txt")
}

func (s surface) addKeys(path string, of reflect.Type) {
	switch of.Kind() {
	case reflect.Struct:
		for field := range of.Fields() {
			if key, _, _ := strings.Cut(field.Tag.Get("yaml"), ","); key != "" && key != "-" {
				s.addKeys(strings.TrimPrefix(path+"."+key, "."), field.Type)
			}
		}
	case reflect.Slice:
		s.addKeys(path+"[]", of.Elem())
	case reflect.Pointer:
		s.offers(path, "null")
		s.addKeys(path, of.Elem())
	default:
		s.offers(path, of.Kind().String())
	}
}
