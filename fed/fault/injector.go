package fault

import (
	"sync"
	"sync/atomic"
	"time"
)

// Injector holds the faults in force in one process. It is safe for concurrent use, and reading it
// takes no lock. A nil *Injector reads as one without faults.
type Injector struct {
	self    string
	setting sync.Mutex
	current atomic.Pointer[version]
}

// version is immutable, so that readers need no lock.
type version struct {
	spec     Spec
	skew     time.Duration
	number   uint64
	replaced chan struct{}
}

var faultless = &version{}

// NewInjector returns an Injector without faults for the node named self.
func NewInjector(self string) *Injector {
	in := &Injector{self: self}
	in.current.Store(&version{replaced: make(chan struct{})})
	return in
}

// Set replaces all faults, also for the packets already on their way. The caller validates spec.
func (in *Injector) Set(spec Spec) {
	in.setting.Lock()
	defer in.setting.Unlock()
	old := in.load()
	if old.spec.Equal(spec) {
		return
	}
	in.current.Store(&version{
		spec: spec.Clone(), skew: spec.Skew(in.self), number: old.number + 1, replaced: make(chan struct{}),
	})
	close(old.replaced)
}

// Spec returns a copy of the faults in force.
func (in *Injector) Spec() Spec { return in.load().spec.Clone() }

// Skew returns what this node adds to its clock.
func (in *Injector) Skew() time.Duration { return in.load().skew }

// Changes counts the calls of Set that changed something.
func (in *Injector) Changes() uint64 { return in.load().number }

// Changed returns a channel that is closed at the next change.
func (in *Injector) Changed() <-chan struct{} { return in.load().replaced }

func (in *Injector) load() *version {
	if in == nil {
		return faultless
	}
	return in.current.Load()
}

// Path follows the effect on one link, one way, without searching the rules for each packet.
type Path struct {
	injector *Injector
	from, to string
	cached   atomic.Pointer[cachedEffect]
}

type cachedEffect struct {
	of     *version
	effect Effect
}

// Path returns the way from one node to another.
func (in *Injector) Path(from, to string) *Path { return &Path{injector: in, from: from, to: to} }

// Effect returns the effect in force now. It is safe for concurrent use.
func (p *Path) Effect() Effect {
	v := p.injector.load()
	c := p.cached.Load()
	if c == nil || c.of != v {
		c = &cachedEffect{of: v, effect: v.spec.Between(p.from, p.to)}
		p.cached.Store(c)
	}
	return c.effect
}
