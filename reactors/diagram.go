package reactors

import "time"

// Diagram describes a program's structure, for drawing or analysis. Reactions and connections name
// ports and actions by path.
type Diagram struct {
	Reactors    []DiagramReactor    `json:"reactors"` // each after its parent
	Connections []DiagramConnection `json:"connections"`
}

// DiagramReactor describes a reactor.
type DiagramReactor struct {
	Path      string            `json:"path"`
	Parent    string            `json:"parent,omitempty"` // "" for a federate
	Inputs    []string          `json:"inputs"`           // names within the reactor
	Outputs   []string          `json:"outputs"`
	Actions   []DiagramAction   `json:"actions"`
	Reactions []DiagramReaction `json:"reactions"` // in order
}

// DiagramAction describes an action, a timer or a signal.
type DiagramAction struct {
	Name string      `json:"name"`
	Kind ElementKind `json:"kind"`
	// MinDelay and MinSpacing are a timer's offset and period.
	MinDelay   time.Duration `json:"min_delay_ns,omitempty"`
	MinSpacing time.Duration `json:"min_spacing_ns,omitempty"`
}

// DiagramReaction describes a reaction.
type DiagramReaction struct {
	Name     string   `json:"name"`
	Triggers []string `json:"triggers"`
	Reads    []string `json:"reads"`
	Effects  []string `json:"effects"`
}

// DiagramConnection describes a connection.
type DiagramConnection struct {
	From     string `json:"from"`
	To       string `json:"to"`
	Delay    Delay  `json:"delay_ns"`
	After    string `json:"after,omitempty"` // Delay as a label; "" for none
	Physical bool   `json:"physical,omitempty"`
}

// Diagram describes the program as it was built, with each variable delay as it stands.
func (p *Program) Diagram() Diagram {
	var d Diagram
	for _, r := range p.reactors {
		d.Reactors = append(d.Reactors, r.describe())
	}
	for _, c := range p.connections {
		dc := DiagramConnection{From: c.from.path, To: c.to.path, Delay: c.delay, Physical: c.physical}
		if now := c.variable.Get(); now > 0 {
			dc.Delay = Delay(now)
		}
		if dc.Delay != NoDelay {
			dc.After = time.Duration(dc.Delay).String()
		}
		d.Connections = append(d.Connections, dc)
	}
	d.Connections = append(d.Connections, p.feeds...)
	return d
}

func (r *Reactor) describe() DiagramReactor {
	d := DiagramReactor{Path: r.path, Parent: r.parent.path}
	for _, e := range r.elements {
		switch e.kind {
		case InputKind:
			d.Inputs = append(d.Inputs, e.name)
		case OutputKind:
			d.Outputs = append(d.Outputs, e.name)
		default:
			d.Actions = append(d.Actions, DiagramAction{e.name, e.kind, e.delay, e.spacing})
		}
	}
	for _, x := range r.reactions {
		d.Reactions = append(d.Reactions, DiagramReaction{x.name, paths(x.triggers), paths(x.reads), paths(x.effects)})
	}
	return d
}

func paths(elements []*element) []string {
	paths := make([]string, len(elements))
	for i, e := range elements {
		paths[i] = e.path
	}
	return paths
}
