package reactors

// Port is an *Input or an *Output that carries values of type T.
type Port[T any] interface {
	Element
	typed() *port[T]
}

type port[T any] struct {
	element
	value T
	wires []*wire[T]
	taps  []func(*Context, T)

	encoded      []byte // value, encoded once for all the federates that it goes to
	encodedRound uint64
}

func (p *port[T]) typed() *port[T] { return p }

// Get returns the port's value at the current tag, or false if it is absent.
func (p *port[T]) Get(c *Context) (value T, present bool) {
	if !p.Present(c) {
		return value, false
	}
	return p.value, true
}

// Set gives the port its value at the current tag. Of several, the last counts.
func (p *port[T]) Set(c *Context, value T) {
	if s := c.scheduler; c.declared(&p.element, p.writers, "sets") {
		s.lock()
		s.setter = c.reaction.priority
		p.set(s, value)
		s.unlock()
	}
}

// Intended returns the tag for which the port's present value was meant. It is before the current
// tag only if the value is tardy.
func (p *port[T]) Intended(*Context) Tag { return p.intended }

func (p *port[T]) set(s *Scheduler, value T) {
	p.value = value
	s.fire(&p.element)
	for _, tap := range p.taps {
		tap(&s.context, value)
	}
	for _, w := range p.wires {
		w.carry(s, value)
	}
}

// Input receives values of type T.
type Input[T any] struct{ port[T] }

// Output sends values of type T.
type Output[T any] struct{ port[T] }

// NewInput adds an input to r.
func NewInput[T any](r *Reactor, name string) *Input[T] {
	in := &Input[T]{}
	in.declare(r, name, InputKind)
	return in
}

// NewOutput adds an output to r.
func NewOutput[T any](r *Reactor, name string) *Output[T] {
	out := &Output[T]{}
	out.declare(r, name, OutputKind)
	return out
}

// Inputs is an input multiport. In a reaction's declaration it stands for all of its ports.
type Inputs[T any] []*Input[T]

// Outputs is an output multiport. In a reaction's declaration it stands for all of its ports.
type Outputs[T any] []*Output[T]

// NewInputs adds the inputs name[0] to name[width-1] to r.
func NewInputs[T any](r *Reactor, name string, width int) Inputs[T] {
	return multiport(r, name, width, NewInput[T])
}

// NewOutputs adds the outputs name[0] to name[width-1] to r.
func NewOutputs[T any](r *Reactor, name string, width int) Outputs[T] {
	return multiport(r, name, width, NewOutput[T])
}

func multiport[P Element](r *Reactor, name string, width int, newPort func(*Reactor, string) P) []P {
	ports := make([]P, width)
	for i := range ports {
		ports[i] = newPort(r, indexed(name, i))
	}
	return ports
}

func (m Inputs[T]) elements() []*element  { return flatten(m) }
func (m Outputs[T]) elements() []*element { return flatten(m) }

func flatten[E Element](list []E) (all []*element) {
	for _, e := range list {
		all = append(all, e.elements()...)
	}
	return all
}
