// Package plan applies the CAL theorem to a topology that is described in a file, for `atm plan`.
package plan

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"calbank/config/textfile"
	"calbank/fed/cal"
)

// The limits of a topology. The longest path stays far from overflow.
const (
	maxNodes      = 256
	maxNameLength = 64
	maxMillis     = 1e9
)

// Topology is a network of nodes. Element [i][j] of a matrix is about the link from j to i.
type Topology struct {
	names     []string
	z         cal.Vector // 0 at a node with physically timestamped inputs, else −∞
	latency   cal.Matrix // −∞ where there is no link
	tolerance cal.Matrix
}

type file struct {
	Nodes []struct {
		Name   string `yaml:"name"`
		Inputs *bool  `yaml:"inputs"`
	} `yaml:"nodes"`
	Links []link `yaml:"links"`
}

type link struct {
	From      string `yaml:"from"`
	To        string `yaml:"to"`
	Latency   millis `yaml:"latency_ms"`
	Tolerance millis `yaml:"tolerance_ms"`
}

// Read reads a YAML or JSON topology. An error names the line that is wrong.
func Read(path string) (Topology, error) {
	var f file
	doc, err := textfile.ReadYAML(path, &f)
	if err != nil {
		return Topology{}, err
	}
	n := len(f.Nodes)
	if n == 0 || n > maxNodes {
		return Topology{}, doc.Errorf("nodes", "want 1 to %d nodes, each like `- name: a`, not %d", maxNodes, n)
	}
	t := Topology{z: cal.NewVector(n, 0), latency: cal.NewMatrix(n, cal.NegInf), tolerance: cal.NewMatrix(n, 0)}
	for i, node := range f.Nodes {
		if err := t.addNode(node.Name); err != nil {
			return Topology{}, doc.Errorf(fmt.Sprintf("nodes[%d].name", i), "%w", err)
		}
		if node.Inputs != nil && !*node.Inputs {
			t.z[i] = cal.NegInf
		}
	}
	for i, l := range f.Links {
		if err := t.addLink(l, doc, fmt.Sprintf("links[%d]", i)); err != nil {
			return Topology{}, err
		}
	}
	return t, nil
}

func (t *Topology) addNode(name string) error {
	switch {
	case name == "" || utf8.RuneCountInString(name) > maxNameLength:
		return fmt.Errorf("want a name of 1 to %d characters", maxNameLength)
	case strings.ContainsFunc(name, unicode.IsControl):
		return fmt.Errorf("%q holds a character that cannot be printed", name)
	case slices.Contains(t.names, name):
		return fmt.Errorf("there is already a node named %q", name)
	}
	t.names = append(t.names, name)
	return nil
}

func (t *Topology) addLink(l link, doc *textfile.Document, path string) error {
	for _, key := range []string{"from", "to", "latency_ms"} {
		if !doc.Has(path + "." + key) {
			return doc.Errorf(path, "%s is missing", key)
		}
	}
	from, err := t.index(l.From)
	if err != nil {
		return doc.Errorf(path+".from", "%w", err)
	}
	to, err := t.index(l.To)
	if err != nil {
		return doc.Errorf(path+".to", "%w", err)
	}
	// Latency may be negative, since it includes the clocks' error.
	if l.Tolerance < 0 {
		return doc.Errorf(path+".tolerance_ms", "want 0 or more, not %s", l.Tolerance)
	}
	if t.latency[to][from] != cal.NegInf {
		return doc.Errorf(path, "there is already a link from %q to %q", l.From, l.To)
	}
	t.latency[to][from], t.tolerance[to][from] = time.Duration(l.Latency), time.Duration(l.Tolerance)
	return nil
}

func (t *Topology) index(name string) (int, error) {
	if i := slices.Index(t.names, name); i >= 0 {
		return i, nil
	}
	for _, known := range t.names {
		if strings.EqualFold(known, name) {
			return 0, fmt.Errorf("no node is named %q: did you mean %q?", name, known)
		}
	}
	return 0, fmt.Errorf("no node is named %.70q: the nodes are %.200s", name, strings.Join(t.names, ", "))
}

// millis is a max-plus scalar that is read and written in milliseconds. It holds whole nanoseconds, so
// that a cycle of 0.1, 0.2 and −0.3 weighs exactly zero.
type millis time.Duration

func (m *millis) UnmarshalText(text []byte) error {
	switch strings.TrimLeft(strings.ToLower(string(text)), "+.") {
	case "inf", "infinity", "∞":
		*m = millis(cal.Inf)
		return nil
	}
	var number float64
	if err := textfile.SetScalar(reflect.ValueOf(&number).Elem(), string(text)); err != nil {
		return err
	}
	if math.Abs(number) > maxMillis {
		return fmt.Errorf("want at most %.0f milliseconds either way, or inf, not %g", maxMillis, number)
	}
	*m = millis(math.Round(number * float64(time.Millisecond)))
	return nil
}

func (m millis) String() string {
	switch time.Duration(m) {
	case cal.Inf:
		return "inf"
	case cal.NegInf:
		return "-inf"
	}
	text := fmt.Sprintf("%.6f", float64(m)/float64(time.Millisecond))
	return strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
}

func (m millis) MarshalJSON() ([]byte, error) {
	if d := time.Duration(m); d == cal.Inf || d == cal.NegInf {
		return fmt.Appendf(nil, "%q", m), nil
	}
	return []byte(m.String()), nil
}
