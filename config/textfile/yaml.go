package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"reflect"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Document remembers where the values of a YAML file stood, for errors that are found later.
type Document struct {
	name  string
	lines map[string]int
}

// ReadYAML reads the file at path and decodes it as DecodeYAML does.
func ReadYAML[T any](path string, into *T) (*Document, error) {
	text, err := Read(path)
	if err != nil {
		return nil, err
	}
	return DecodeYAML(path, text, into)
}

// DecodeYAML decodes YAML or JSON into a struct with `yaml` tags; what the text leaves out keeps its
// value. It refuses unknown and repeated keys, missing values, fractions in whole numbers and a second
// document. Numbers are decimal, and a string keeps its spelling, so 0100 is never octal. JSON may have
// comments.
func DecodeYAML[T any](name string, text []byte, into *T) (*Document, error) {
	doc := &Document{name: name, lines: map[string]int{}}
	root, err := doc.parse(text)
	if err != nil {
		return nil, err
	}
	d := decoder{doc: doc}
	if err := d.value(root, "", reflect.ValueOf(into).Elem()); err != nil {
		return nil, err
	}
	return doc, nil
}

// Has reports whether the file gave the value at path, such as "links[2].from".
func (d *Document) Has(path string) bool { return d.lines[path] != 0 }

// Errorf returns an error that reads "FILE: line N: PATH: message". For a value that the file left
// out, the line is that of the nearest enclosing one.
func (d *Document) Errorf(path, format string, args ...any) error {
	known := path
	for known != "" && !d.Has(known) {
		known = known[:max(0, strings.LastIndexAny(known, ".["))]
	}
	return d.errorAt(d.lines[known], path, fmt.Errorf(format, args...))
}

func (d *Document) errorAt(line int, path string, cause error) error {
	where := d.name
	if line != 0 {
		where += fmt.Sprintf(": line %d", line)
	}
	if path != "" {
		where += ": " + path
	}
	return fmt.Errorf("%s: %w", where, cause)
}

func (d *Document) parse(text []byte) (*yaml.Node, error) {
	root, isJSON := parseJSON(text)
	if isJSON {
		return root, nil
	}
	for stream := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var next yaml.Node
		switch err := stream.Decode(&next); {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, fmt.Errorf("%s: the file is empty", d.name)
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, d.syntaxError(text, err)
		case len(next.Content) == 0 || isNull(next.Content[0]):
			// A stray "---" is harmless.
		case root != nil:
			return nil, d.errorAt(next.Line, "", errors.New("a second document begins: the file may hold only one"))
		default:
			root = next.Content[0]
		}
	}
}

// slips are the usual causes of a syntax error, which the parser does not name.
var slips = []struct {
	pattern *regexp.Regexp
	problem string
}{
	{regexp.MustCompile("(?m)^ *```"), "a Markdown fence (```) is not YAML: delete the line"},
	{regexp.MustCompile(`[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]`), "holds a control character: delete it"},
	{regexp.MustCompile(`(?m)^[^#\n]*\x{a0}`), "holds a no-break space: type an ordinary one"},
	{regexp.MustCompile(`(?m)^ *\t[ \t]*[\w-]`), "indented with a tab: YAML takes only spaces"},
	{regexp.MustCompile(`(?m)^([^#\n]*[ ,])?/[/*]`), "a comment in YAML begins with #, and not with // or /*"},
}

func (d *Document) syntaxError(text []byte, err error) error {
	for _, slip := range slips {
		if at := slip.pattern.FindIndex(text); at != nil {
			return d.errorAt(1+bytes.Count(text[:at[0]], []byte("\n")), "", errors.New(slip.problem))
		}
	}
	problem := strings.TrimPrefix(err.Error(), "yaml: ")
	if !strings.HasPrefix(problem, "line ") && !strings.Contains(problem, "anchor") {
		problem = "line 1: " + problem // the library leaves out the number of the first line
	}
	return fmt.Errorf("%s: %s", d.name, problem)
}

func isNull(node *yaml.Node) bool {
	return node.Kind == yaml.ScalarNode && node.ShortTag() == "!!null"
}
