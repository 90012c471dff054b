package class

import (
	"net/http"
	"time"

	"calbank/bank"
	"calbank/internal/api"
)

// poll is one asking of a question.
type poll struct {
	api.Question
	id    string
	votes map[bank.AccountID]int
}

// Tally is how the class has voted.
type Tally struct {
	api.Question
	ID     string
	Votes  []int // for each choice
	Voters int
}

// Ask puts a question to the class. Asking the one that is open again changes nothing.
func (r *Room) Ask(id, text string, choices []string) {
	if r == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.present()
	if r.poll != nil && r.poll.id == id && r.poll.Open {
		return
	}
	// The clock gives a number that no phone has seen, even from before a restart.
	number := time.Now().UnixMicro()
	r.poll = &poll{api.Question{Number: number, Text: text, Choices: choices, Open: true}, id, map[bank.AccountID]int{}}
}

// follow closes the question once its experiment has begun, and then tells which choice came true.
func (p *poll) follow(outcome func(id string, since time.Time) (begun bool, right *int)) {
	if p == nil || p.Right != nil {
		return
	}
	if begun, right := outcome(p.id, time.UnixMicro(p.Number)); begun {
		p.Open, p.Right = false, right
	}
}

// Dismiss takes the question off the phones.
func (r *Room) Dismiss() { r.withPoll(func(*poll) { r.poll = nil }) }

// Tally counts the votes. It reports false while there is no question.
func (r *Room) Tally() (tally Tally, asked bool) {
	r.withPoll(func(p *poll) {
		tally, asked = Tally{p.Question, p.id, make([]int, len(p.Choices)), len(p.votes)}, true
		for _, choice := range p.votes {
			tally.Votes[choice]++
		}
	})
	return tally, asked
}

func (r *Room) withPoll(use func(*poll)) {
	if r == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.present(); r.poll != nil {
		use(r.poll)
	}
}

// Vote records a card's choice, in place of any earlier one.
func (r *Room) Vote(vote api.Vote) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch c, p := r.present(), r.poll; {
	case !r.options.Keys.IsPIN(c.bank, vote.Account, vote.PIN):
		return api.Errorf(http.StatusForbidden, "only a card of this class can vote")
	case p == nil || p.Number != vote.Question || !p.Open:
		return api.Errorf(http.StatusConflict, "the voting on that question is over")
	case vote.Choice == nil || *vote.Choice < 0 || *vote.Choice >= len(p.Choices):
		return api.Invalid("choice must be 0 to %d", len(p.Choices)-1)
	}
	r.poll.votes[vote.Account] = *vote.Choice
	return nil
}
