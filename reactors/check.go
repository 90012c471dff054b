package reactors

import (
	"errors"
	"fmt"
	"reflect"
	"slices"

	"calbank/reactors/internal/codec"
)

// Check reports every mistake in the program, each with the path where it is. Nothing can be added
// afterwards.
//
// A type whose values cannot arrive equal in another process is a mistake on a connection between
// top-level reactors. That is one with an interface, a channel or a function in it, unless it has a
// binary, JSON or text format of its own. [Run] checks all but this, since it encodes nothing.
func (p *Program) Check() error {
	mistakes := []error{p.checkStructure()}
	verdicts := map[reflect.Type]error{}
	for _, c := range p.channels {
		t := c.carrier.valueType()
		if _, known := verdicts[t]; !known {
			verdicts[t] = codec.Check(t)
		}
		if err := verdicts[t]; err != nil {
			mistakes = append(mistakes, fmt.Errorf("%s → %s: the type %v cannot cross between federates: %w; "+
				"use another, or give it AppendBinary and UnmarshalBinary", c.from.path, c.to.path, t, err))
		}
	}
	return errors.Join(mistakes...)
}

func (p *Program) checkStructure() error {
	if !p.checked {
		p.checked = true
		for _, x := range p.reactions {
			p.checkReaction(x)
		}
		for _, c := range p.connections {
			p.checkConnection(c)
		}
		if len(p.mistakes) == 0 {
			p.analyze()
		}
	}
	return errors.Join(p.mistakes...)
}

func (p *Program) checkReaction(x *Reaction) {
	if x.body == nil {
		p.refuse("%s has no body: end its declaration with Do", x.path())
	}
	if len(x.triggers) == 0 {
		p.refuse("%s has no trigger", x.path())
	}
	for _, e := range slices.Concat(x.triggers, x.reads) {
		if e.readIn() != x.owner {
			p.refuse("%s cannot read %s: a reaction reads its reactor's inputs, actions and timers, and nested outputs",
				x.path(), e.path)
		}
	}
	for _, e := range x.effects {
		if e.writtenIn() != x.owner {
			p.refuse("%s cannot set %s: a reaction sets its reactor's outputs and actions, and nested inputs",
				x.path(), e.path)
		}
	}
}

func (p *Program) checkConnection(c *connection) {
	switch first := c.to.in[0]; {
	case c.from.readIn() != c.to.writtenIn():
		p.refuse("%s cannot feed %s: they do not face each other within one reactor", c.from.path, c.to.path)
	case first != c:
		p.refuse("%s is driven twice, by %s and by %s", c.to.path, first.from.path, c.from.path)
	case len(c.to.writers) > 0:
		p.refuse("%s is driven twice, by %s and by %s", c.to.path, c.from.path, c.to.writers[0].path())
	}
}

// readIn returns the reactor within which e's values can be read.
func (e *element) readIn() *Reactor {
	if e.kind == OutputKind {
		return e.owner.parent
	}
	return e.owner
}

// writtenIn returns the reactor within which e can be given values, if there is one.
func (e *element) writtenIn() *Reactor {
	switch e.kind {
	case InputKind:
		return e.owner.parent
	case OutputKind, LogicalActionKind, PhysicalActionKind:
		return e.owner
	default:
		return nil
	}
}
