package fed

import "calbank/reactors"

// Admission is how a durable member deals with another.
type Admission uint8

// The admissions.
const (
	// Admitted is how all members begin.
	Admitted Admission = iota
	// OnProbation is for one that was shut out, and whose past has not been checked by other means. Its
	// promises count only once it has also accepted this member's place in its stream.
	OnProbation
	// ShutOut means that nothing is taken from the member by any route, and it is sent no message or Ack.
	ShutOut
)

// Admit changes how a durable member deals with another.
func (n *Node) Admit(member int, a Admission) {
	for _, f := range n.federates {
		for _, s := range f.ins {
			if n.config.Hosts[s.from] == member && s.shut != (a == ShutOut) {
				s.admit(a)
			}
		}
		for _, s := range f.outs {
			if n.config.Hosts[s.to] == member {
				if s.shut = a == ShutOut; s.shut {
					s.route, s.receiver.Want = unrouted, reactors.Never
				}
			}
		}
	}
}

func (s *inStream) admit(a Admission) {
	if s.shut = a == ShutOut; !s.shut {
		s.unanswered = a == OnProbation
		s.resume()
		return
	}
	if s.trusted() {
		s.stored = s.promised.Max(s.last.Prev())
	}
	s.unvouched, s.pending = true, noBound
}

// trusted reports whether the stream counts beyond what was stored.
func (s *inStream) trusted() bool { return !s.unvouched && !s.unanswered }
