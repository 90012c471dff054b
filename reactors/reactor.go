package reactors

import (
	"fmt"
	"strings"
	"sync"
)

// Program is a tree of reactors and the connections between them. It holds their state, so it
// runs once. Mistakes made while building it are collected, and reported when it is checked or run.
type Program struct {
	root        Reactor
	reactors    []*Reactor // in order of creation, as are the next three
	reactions   []*Reaction
	connections []*connection
	channels    []*connection // the connections between federates
	feeds       []DiagramConnection
	mistakes    []error

	checked bool
	order   []*Reaction // every reaction, in the order in which those of one tag run
	graph   []*vertex   // the same, and the ports between them

	// mu makes the stamping of a physical action and the scheduler's reading of the clock atomic
	// with respect to each other.
	mu sync.Mutex
}

// NewProgram returns an empty program.
func NewProgram() *Program {
	p := &Program{}
	p.root.program = p
	return p
}

// Reactor adds a top-level reactor. In a federation each of these is a federate.
func (p *Program) Reactor(name string) *Reactor { return p.root.Reactor(name) }

// Federates returns the names of the top-level reactors, in order of creation.
func (p *Program) Federates() []string {
	names := make([]string, len(p.root.children))
	for i, r := range p.root.children {
		names[i] = r.path
	}
	return names
}

func (p *Program) refuse(format string, args ...any) {
	p.mistakes = append(p.mistakes, fmt.Errorf(format, args...))
}

// mustBeOpen panics once the program has been checked, since no later check would report the mistake.
func (p *Program) mustBeOpen(added string) {
	if p.checked {
		panic("reactors: " + added + " is added to a program that has been checked or run")
	}
}

// Reactor groups ports, actions, timers, reactions and other reactors. Its reactions share its
// state, and at one tag they run in the order in which they were declared.
type Reactor struct {
	program   *Program
	parent    *Reactor
	path      string
	federate  int // the index of its top-level ancestor
	names     map[string]bool
	children  []*Reactor
	elements  []*element
	reactions []*Reaction
	scheduler *Scheduler

	startup, shutdown *Signal
}

// Reactor adds a nested reactor.
func (r *Reactor) Reactor(name string) *Reactor {
	child := &Reactor{program: r.program, parent: r, path: r.claim(name), federate: r.federate}
	if r.parent == nil {
		child.federate = len(r.children)
	}
	r.children = append(r.children, child)
	r.program.reactors = append(r.program.reactors, child)
	return child
}

// Path returns the reactor's name after those of its containers, such as "bank.teller[0]".
func (r *Reactor) Path() string { return r.path }

// claim reserves a name within r and returns its path.
func (r *Reactor) claim(name string) string {
	path := name
	if r.parent != nil {
		path = r.path + "." + name
	}
	r.program.mustBeOpen(path)
	switch {
	case name == "" || strings.Contains(name, "."):
		r.program.refuse("%q: a name must not be empty or hold a dot", path)
	case r.names[name]:
		r.program.refuse("%s is declared twice", path)
	}
	if r.names == nil {
		r.names = map[string]bool{}
	}
	r.names[name] = true
	return path
}

// Container is a *Program or a *Reactor.
type Container interface{ Reactor(name string) *Reactor }

// Bank adds n reactors, name[0] to name[n-1], and returns what build makes of each.
func Bank[T any](in Container, name string, n int, build func(r *Reactor, index int) T) []T {
	bank := make([]T, n)
	for i := range bank {
		bank[i] = build(in.Reactor(indexed(name, i)), i)
	}
	return bank
}

func indexed(name string, i int) string { return fmt.Sprintf("%s[%d]", name, i) }
