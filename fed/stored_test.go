package fed_test

import (
	"testing"
	"time"

	"calbank/fed"
)

func TestOutputWaitsForTheMarkAndPromisesStopAtIt(t *testing.T) {
	underBothCoordinations(t, func(p *pair, c fed.Coordination) {
		p.byMarks = true
		p.Crash(0)
		p.start(0, p.members[0].disk)
		writer, reader := p.members[0], p.members[1]
		must(p.t, writer.reader.Coordinate(c, 0, 0))
		p.write(0, 3)
		p.pass(time.Second)
		needed, waiting := writer.node.Unstored()
		if !waiting || len(reader.heard) > 0 {
			p.t.Fatalf("with no mark the reader heard %v; waiting: %t", reader.heard, waiting)
		}
		// The clock has long passed the bound by the time that it is stored, as on a slow disk.
		writer.commit(needed.Promise)
		p.pass(time.Second)
		writer.node.Stored(needed)
		p.pass(time.Second)
		if complete := reader.reader.Complete(0).Time; len(reader.heard) != 3 || complete != needed.Promise {
			p.t.Errorf("the reader heard %v and a promise of %v, with the mark at %+v", reader.heard, complete, needed)
		}
	})
}

func TestNothingPassesToOrFromAMemberThatIsShutOut(t *testing.T) {
	for _, again := range []fed.Admission{fed.Admitted, fed.OnProbation} {
		underBothCoordinations(t, func(p *pair, _ fed.Coordination) {
			p.pass(time.Second)
			first, second := p.members[0], p.members[1]
			first.node.Admit(1, fed.ShutOut)
			before := first.reader.Complete(1)
			p.write(0, 3)
			p.write(1, 3)
			p.pass(time.Second)
			if len(first.heard)+len(second.heard) > 0 || first.reader.Complete(1) != before {
				p.t.Errorf("they heard %v and %v, and a promise of %v", first.heard, second.heard, first.reader.Complete(1))
			}
			first.node.Admit(1, again)
			p.expectAllHeard()
		})
	}
}
