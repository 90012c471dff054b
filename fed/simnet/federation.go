package simnet

import (
	"fmt"
	"slices"
	"time"

	"calbank/fed"
	"calbank/fed/fault"
	"calbank/fed/rti"
	"calbank/reactors"
)

// Federation is a program and its RTIs on a simulated network. Its members are the federates in
// order, and then the RTIs.
type Federation struct {
	*Network
	names []string
	nodes []*fed.Node
}

// Launch is [fed.Launch] on a simulated network, with so many standby RTIs. Nothing happens until
// Run or Finish.
func Launch(seed uint64, p *reactors.Program, standbys int, o fed.Options) (*Federation, error) {
	names, err := fed.MemberNames(p, standbys)
	if err != nil {
		return nil, err
	}
	f := &Federation{Network: New(seed, len(names)), names: names}
	for i := range p.Federates() {
		node, err := fed.NewNode(p, fed.Config{Options: o, Self: i, Standbys: standbys, Send: f.Sender(i), Time: f.Time(i)})
		if err != nil {
			return nil, err
		}
		f.nodes = append(f.nodes, node)
		f.Attach(i, node)
	}
	for i := len(f.nodes); i < len(names); i++ {
		f.Attach(i, rti.New(len(names), f.Time(i), f.Sender(i)))
	}
	return f, nil
}

// Member returns the index of the named member, or -1.
func (f *Federation) Member(name string) int { return slices.Index(f.names, name) }

// SetFaults replaces all faults. Unlike an injected skew, one set here is a clock's real error, which
// synchronization can correct.
func (f *Federation) SetFaults(spec fault.Spec) error {
	if err := spec.Validate(f.names); err != nil {
		return err
	}
	spec = spec.Placed(f.names)
	for from, name := range f.names {
		f.SetClock(from, spec.Skew(name))
		for to := range f.names {
			f.SetLink(from, to, spec.Between(name, f.names[to]))
		}
	}
	return nil
}

// Finish runs until every federate has ended, for at most limit of simulated time. A physical action
// can be scheduled from a function given to At.
func (f *Federation) Finish(limit time.Duration) error {
	done := func() bool {
		all := true
		for i, node := range f.nodes {
			select {
			case <-node.Wake():
				f.Wake(i)
			default:
			}
			all = all && node.Done()
		}
		return all
	}
	if err := f.Run(f.Now()+min(limit, fed.Infinite-f.Now()), done); err != nil || done() {
		return err
	}
	return fmt.Errorf("the federation has not ended within %v of simulated time", limit)
}
