package textfile

import (
	"bytes"
	"slices"

	"github.com/tailscale/hujson"
	"go.yaml.in/yaml/v3"
)

// parseJSON reads JSON, which may have comments, into the nodes that YAML gives. The YAML parser itself
// knows neither those comments nor all of JSON's escapes.
func parseJSON(text []byte) (root *yaml.Node, isJSON bool) {
	value, err := hujson.Parse(append(slices.Clip(text), '\n')) // a comment must end its line
	if err != nil {
		return nil, false
	}
	return (&jsonWalk{text: text, line: 1}).node(value), true
}

// jsonWalk visits values in the order of the text, and counts the lines that it passes.
type jsonWalk struct {
	text         []byte
	offset, line int
}

func (w *jsonWalk) node(value hujson.Value) *yaml.Node {
	w.line += bytes.Count(w.text[w.offset:value.StartOffset], []byte("\n"))
	w.offset = value.StartOffset
	node := &yaml.Node{Line: w.line}
	switch value := value.Value.(type) {
	case *hujson.Object:
		node.Kind = yaml.MappingNode
		for _, member := range value.Members {
			node.Content = append(node.Content, w.node(member.Name), w.node(member.Value))
		}
	case *hujson.Array:
		node.Kind = yaml.SequenceNode
		for _, element := range value.Elements {
			node.Content = append(node.Content, w.node(element))
		}
	case hujson.Literal:
		node.Kind, node.Value = yaml.ScalarNode, value.String()
		if value.Kind() == '"' {
			node.Style = yaml.DoubleQuotedStyle
		}
	}
	return node
}
