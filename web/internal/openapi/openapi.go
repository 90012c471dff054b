// Package openapi serves the description of a process's routes. One file describes all three kinds of
// process, and each serves the operations that are tagged with its role.
package openapi

import (
	_ "embed"
	"maps"
	"net/http"
	"slices"
	"sync"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"go.yaml.in/yaml/v3"

	"calbank/web/internal/httpx"
)

// Role is a kind of process, and a tag in the document.
type Role string

// The roles.
const (
	ATM   Role = "atm"
	RTI   Role = "rti"
	Panel Role = "panel"
)

//go:embed openapi.yaml
var source []byte

type document struct {
	Paths map[string]map[string]operation `yaml:"paths"` // by path, then by method
	Rest  map[string]any                  `yaml:",inline"`
}

type operation map[string]any

// Handler serves the document of one role as JSON. It parses nothing until it is first asked.
func Handler(role Role) http.Handler {
	encoded := sync.OnceValues(func() ([]byte, error) { return encode(role) })
	return httpx.Handler(func(w http.ResponseWriter, _ *http.Request) error {
		data, err := encoded()
		if err == nil {
			httpx.WriteEncoded(w, http.StatusOK, data)
		}
		return err
	})
}

func encode(role Role) ([]byte, error) {
	var whole document
	if err := yaml.Unmarshal(source, &whole); err != nil {
		return nil, err
	}
	for path, methods := range whole.Paths {
		maps.DeleteFunc(methods, func(_ string, op operation) bool {
			tags, _ := op["tags"].([]any)
			op["tags"] = []Role{role}
			return !slices.Contains(tags, any(string(role)))
		})
		if len(methods) == 0 {
			delete(whole.Paths, path)
		}
	}
	whole.Rest["paths"] = whole.Paths
	return json.Marshal(whole.Rest, json.Deterministic(true), jsontext.WithIndent(" "))
}
