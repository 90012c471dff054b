package scenario

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/internal/experiment"
	"calbank/internal/panel/timeline"
	"calbank/internal/words"
)

const (
	// beat is how long the panel may take to record what has just happened.
	beat = 700 * time.Millisecond
	// settlesIn is how long a step's effects may take to reach every ATM, and the panel.
	settlesIn = 3 * time.Second
	// listenEvery is how often a run that waits for a click looks for it, while its customers keep coming.
	listenEvery = 50 * time.Millisecond
	// maxUnasked is the most requests that are shown for a file that shows none itself.
	maxUnasked = 6
)

// performance is one run of a file before a room.
type performance struct {
	file    *experiment.File
	bank    *live
	player  *experiment.Player
	record  func(func(*Run))
	proceed chan bool     // the word to take the next step, or with true all of them
	done    chan struct{} // closed once the bank is as it was

	stirred time.Time // when it last did something that the panel has to record
	unasked bool      // it no longer waits between steps
	latest  int       // the first request of the latest that the step in progress has made, or −1
	told    int       // how many unexpected things the tour has owned up to
}

// perform begins a run, which tells record of each thing that it does.
func perform(f *experiment.File, b *live, record func(func(*Run))) *performance {
	p := &performance{file: f, bank: b, record: record, proceed: make(chan bool, 1), done: make(chan struct{}), latest: -1}
	go func() {
		defer close(p.done)
		conclusion, err := p.play()
		if err != nil && b.ctx.Err() != nil {
			err = context.Cause(b.ctx)
		}
		ended := time.Now().Round(0)
		err = errors.Join(err, b.close())
		record(func(r *Run) {
			r.Next, r.Ended = "", ended
			if err != nil {
				r.Problem = err.Error()
			} else {
				r.Conclusion = &conclusion
			}
		})
	}()
	return p
}

func (p *performance) play() (Conclusion, error) {
	if err := p.begin(); err != nil {
		return Conclusion{}, err
	}
	for _, step := range p.file.StepsFor(len(p.bank.before.ATMs)) {
		if err := p.take(step); err != nil {
			return Conclusion{}, err
		}
	}
	if !p.has(func(s experiment.Step) bool { return s.Freeze != "" }) {
		if err := p.freeze(p.latestOutcome()); err != nil {
			return Conclusion{}, err
		}
	}
	// The last step's frame must show its own faults, and not the healed bank that follows.
	if err := p.endStep(); err != nil {
		return Conclusion{}, err
	}
	if err := p.player.Finish(); err != nil {
		return Conclusion{}, err
	}
	return p.conclude()
}

func (p *performance) has(such func(experiment.Step) bool) bool {
	return slices.ContainsFunc(p.file.Steps, such)
}

// begin is the first step, which the file does not list.
func (p *performance) begin() (err error) {
	policy, accounts := p.file.Base(), p.file.Accounts
	opening := words.Count(len(accounts), "account", "accounts")
	if len(accounts) == 1 {
		opening = fmt.Sprint("an account with ", accounts[0].Amount)
	}
	p.record(func(r *Run) {
		r.Steps = []Step{{Action: fmt.Sprintf("Choose %s, and open %s", policy.Settings.Mode, opening)}}
	})
	if err := p.bank.open(p.file); err != nil {
		return err
	}
	p.record(func(r *Run) { r.Account = p.bank.cards[accounts[0].ID].Account })
	p.player, err = experiment.NewPlayer(p.file, p.bank, policy, rand.Uint64())
	p.stirred = time.Now()
	return err
}

func (p *performance) take(step experiment.Step) error {
	if step.Say != "" {
		if err := p.nextStep(p.bank.reword(step.Say)); err != nil {
			return err
		}
	}
	if len(step.Requests) > 0 {
		p.latest = p.player.Requests()
	}
	for _, shown := range step.Show {
		p.show(p.bank.reword(shown.Value), p.player.Outcome(shown.Key))
	}
	switch {
	case step.Freeze != "":
		return p.freeze(p.player.Outcome(step.Freeze))
	case step.Tell != nil:
		return p.tell(step.Tell)
	}
	err := p.player.Take(step)
	if step.Wait == nil && len(step.Expect)+len(step.Show) == 0 {
		p.stirred = time.Now()
	}
	return err
}

// nextStep ends the step in progress, and begins the next when the viewer says so.
func (p *performance) nextStep(action string) error {
	if err := p.endStep(); err != nil {
		return err
	}
	if !p.unasked {
		p.record(func(r *Run) { r.Next = action })
		if err := p.awaitClick(); err != nil {
			return err
		}
		// By now the recording shows what the step brought about.
		p.record(func(r *Run) {
			last := &r.Steps[len(r.Steps)-1]
			last.At = last.At.Add(min(time.Since(last.At), settlesIn))
		})
	}
	p.record(func(r *Run) { r.Steps = append(r.Steps, Step{Action: action}) })
	return nil
}

func (p *performance) awaitClick() error {
	for since := time.Now(); time.Since(since) < idleTimeout; {
		select {
		case p.unasked = <-p.proceed:
			return nil
		default:
		}
		if err := p.player.Pass(listenEvery); err != nil {
			return err
		}
	}
	return fmt.Errorf("nobody went on with it for %.0f minutes", idleTimeout.Minutes())
}

// letRecord waits until the panel has recorded what the run last did.
func (p *performance) letRecord() error { return p.player.Pass(max(0, beat-time.Since(p.stirred))) }

func (p *performance) endStep() error {
	err := p.letRecord()
	moment := p.moment(p.latestOutcome())
	p.record(func(r *Run) { r.Steps[len(r.Steps)-1].Moment = moment })
	p.latest = -1
	return err
}

func (p *performance) latestOutcome() experiment.Outcome {
	if p.latest < 0 {
		return experiment.Outcome{}
	}
	return p.player.OutcomeAt(p.latest)
}

// moment returns the present, with a request's answer if it has one.
func (p *performance) moment(o experiment.Outcome) Moment {
	m := Moment{At: time.Now().Round(0)}
	if id, err := bank.ParseID(o.ID); err == nil && o.Answered() {
		m.Answer = timeline.AnswerName(p.bank.name(o.ATM), id.Stamp)
	}
	return m
}

// freeze makes what has just happened the moment to end on.
func (p *performance) freeze(o experiment.Outcome) error {
	err := p.letRecord()
	moment := p.moment(o)
	p.record(func(r *Run) { r.Evidence = moment })
	return err
}

// tell says what came of the step in progress. The file's words give way to anything that it did not expect.
func (p *performance) tell(page *experiment.Page) error {
	var texts []string
	for _, text := range append([]experiment.Text{page.Title}, page.Text...) {
		filled, err := p.player.Fill(text)
		if err != nil {
			return err
		}
		texts = append(texts, p.bank.reword(filled))
	}
	if unexpected := p.player.Unexpected()[p.told:]; len(unexpected) > 0 {
		p.told += len(unexpected)
		admitted := admit(unexpected)
		texts = []string{admitted.Headline, admitted.Why}
	}
	p.record(func(r *Run) {
		step := &r.Steps[len(r.Steps)-1]
		step.Figures, step.Title, step.Text = Figures(page.Figures), texts[0], texts[1:]
	})
	return nil
}

func admit(unexpected []string) Conclusion {
	return Conclusion{Unforeseen, "That did not go as expected.", fmt.Sprintf("In this run, %s. %s", unexpected[0], surprise)}
}

func (p *performance) show(label string, o experiment.Outcome) {
	finding := Finding{Label: label, Waited: o.Waited, Moment: p.moment(o)}
	finding.Standing, finding.Result = describe(o)
	p.record(func(r *Run) {
		// An answer that has been shown before is shown again for its settlement, which is no second wait.
		if finding.Answer != "" && slices.ContainsFunc(r.Findings, func(f Finding) bool { return f.Answer == finding.Answer }) {
			finding.Waited, finding.Answer = 0, ""
		}
		r.Findings = append(r.Findings, finding)
	})
}

func describe(o experiment.Outcome) (Standing, string) {
	standing := Provisional
	if o.Final {
		standing = Final
	}
	result := string(standing)
	switch {
	case o.Status == api.Pending:
		return Pending, "no answer"
	case !o.Answered():
		return Bad, o.Status
	case o.Status == api.Declined && o.Settlement != bank.Reversed.String():
		return Bad, "declined, " + cmp.Or(o.Settlement, result) // It must not have the tick of one that was paid.
	case o.Settlement == bank.Confirmed.String():
		standing, result = Final, o.Settlement
	case o.Settlement != "":
		standing, result = Bad, strings.ReplaceAll(o.Settlement, "_", "-")
	case o.Kind == bank.Deposit.String():
		result = "taken, " + result
	case o.Kind != bank.Query.String():
		result = "paid, " + result
	}
	if o.Fee != 0 {
		result += fmt.Sprintf(", fee %v", o.Fee)
	}
	return standing, result
}

func (p *performance) conclude() (Conclusion, error) {
	outcomes := p.player.Outcomes()
	if !p.has(func(s experiment.Step) bool { return len(s.Show) > 0 || s.Tell != nil }) {
		for _, o := range outcomes[:min(maxUnasked, len(outcomes))] {
			p.show(p.bank.name(o.ATM)+", "+o.Kind, o)
		}
	}
	totals, err := p.player.Totals()
	if err != nil {
		return Conclusion{}, err
	}
	if totals.Lost > 0 {
		lost := words.Count(totals.Lost, "provisional answer was", "provisional answers were")
		p.record(func(r *Run) {
			r.Lost = fmt.Sprintf("In the scenario on account %s, %s lost with a disk.", r.Account, lost)
		})
	}
	verdict, err := p.player.Judge()
	if err != nil {
		return Conclusion{}, err
	}
	if len(verdict.Unexpected) > 0 {
		return admit(verdict.Unexpected), nil
	}
	first, err := p.bank.Account(p.file.Accounts[0].ID)
	ending := fmt.Sprintf("Account %s ends at %s.", first.ID, words.Money(first.Balance))
	return Conclusion{
		Answer:   p.file.RightChoice(),
		Headline: cmp.Or(p.bank.reword(verdict.Headline), ending),
		Why:      cmp.Or(p.bank.reword(verdict.Explanation), summarize(totals)),
	}, err
}

func summarize(t experiment.Totals) string {
	return fmt.Sprintf("Of %s, %d got a final answer, %d a provisional one, and %d none. "+
		"The bank declined %d, and the longest wait was %s.",
		words.Count(t.Requests, "request", "requests"),
		t.Final, t.Provisional, t.Refused+t.Unanswered, t.Declined, words.Measured(t.WaitMax))
}
