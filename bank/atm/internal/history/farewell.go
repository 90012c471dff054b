package history

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"calbank/bank"
)

// farewellFor is how long an ATM that is about to stop waits to hear what the bank lacks.
const farewellFor = 10 * time.Second

// farewell is the last exchange of an ATM whose folder is the wrong one. The folder may hold answers that
// the bank has lost, and they must be listed on both sides before anybody moves it away.
type farewell struct {
	cause    error
	last     []bank.Posting // those that were asked after
	lacking  []bank.Posting
	answered bool
	until    time.Duration
}

func lineOf(p *bank.Posting) Line {
	if p.Tag == (bank.Tag{}) {
		return Line{ID: p.ID.String()}
	}
	return Line{ID: p.ID.String(), Tag: p.Tag.String()}
}

func (c *Checker) beginFarewell(p *peer, cause error) error {
	last, err := c.config.Folder.Last()
	if err != nil {
		return err
	}
	r, err := c.reportFor(p)
	if err != nil {
		return err
	}
	lines := make([]Line, len(last))
	for i := range last {
		lines[i] = lineOf(&last[i])
	}
	r.Asks = &lines
	c.config.Send(p.name, r)
	c.farewell, c.changed = &farewell{cause: cause, last: last, until: c.config.Time.Elapsed() + farewellFor}, true
	return nil
}

// answerFarewell tells a peer which of its entries the bank lacks, and keeps the final ones as a trouble.
func (c *Checker) answerFarewell(p *peer, asked []Line) error {
	lacks, final := []Line{}, []string(nil)
	for _, line := range asked {
		has, err := c.config.Folder.Has(line)
		if err != nil {
			return err
		}
		if !has {
			lacks = append(lacks, line)
		}
		if !has && line.Tag != "" {
			final = append(final, line.ID)
		}
	}
	if final != nil {
		p.losses = fmt.Sprintf("the bank lacks final answers that the folder of %s holds, so keep that folder to reconcile them: %s",
			p.name, strings.Join(final, ", "))
		c.config.Log.Error(p.losses)
	}
	r, err := c.reportFor(p)
	if err != nil {
		return err
	}
	r.Lacks = &lacks
	c.config.Send(p.name, r)
	return nil
}

func (f *farewell) take(lacks []Line) {
	lacked := make(map[Line]bool, len(lacks))
	for _, line := range lacks {
		lacked[line] = true
	}
	f.answered = true
	f.lacking = slices.DeleteFunc(slices.Clone(f.last), func(p bank.Posting) bool { return !lacked[lineOf(&p)] })
}

// outcome returns the error to stop with, or nil while the peer's answer may still come.
func (f *farewell) outcome(now time.Duration) error {
	switch {
	case !f.answered && now < f.until:
		return nil
	case !f.answered:
		return fmt.Errorf("%w. No peer has said which of its entries the bank lacks", f.cause)
	case len(f.lacking) == 0:
		return fmt.Errorf("%w. The bank has all of its latest entries", f.cause)
	}
	var list []string
	for _, p := range f.lacking {
		standing := "final"
		if p.Tag == (bank.Tag{}) {
			standing = "not settled"
		}
		list = append(list, fmt.Sprintf("%v (%v of %v on account %s, %s)", p.ID, p.Kind, p.Amount, p.Account, standing))
	}
	return fmt.Errorf("%w. Of its latest %d entries the bank lacks %d: %s", f.cause,
		len(f.last), len(list), strings.Join(list, "; "))
}
