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
	id       string
	votes    map[bank.AccountID]int
	revealed bool
}

// Tally is how the class has voted.
type Tally struct {
	api.Question
	ID            string
	Voters, Cards int
	// Votes has a count for each choice. It is nil until they are revealed, so that nobody follows the crowd.
	Votes []int
}

// Ask puts a question to the class. Asking the one that is open again changes nothing.
func (r *Room) Ask(id string, question api.Question) {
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
	question.Number, question.Open = time.Now().UnixMicro(), true
	r.poll = &poll{Question: question, id: id, votes: map[bank.AccountID]int{}}
}

// CloseVoting takes no more votes, and still keeps their counts back.
func (r *Room) CloseVoting() { r.withPoll(func(p *poll) { p.Open = false }) }

// Reveal closes the voting, and lets Tally give the counts.
func (r *Room) Reveal() { r.withPoll(func(p *poll) { p.Open, p.revealed = false, true }) }

// follow closes the question once its experiment has begun, and then tells which choice came true.
func (p *poll) follow(outcome func(id string, since time.Time) (begun bool, right *int)) {
	if p == nil || p.Right != nil {
		return
	}
	if begun, right := outcome(p.id, time.UnixMicro(p.Number)); begun {
		p.Open, p.Right = false, right
	}
}

// Tally counts the votes. It reports false while there is no question. The right answer reveals the counts too.
func (r *Room) Tally() (tally Tally, asked bool) {
	r.withPoll(func(p *poll) {
		tally, asked = Tally{Question: p.Question, ID: p.id, Voters: len(p.votes), Cards: r.cards.given}, true
		if !p.revealed && p.Right == nil {
			return
		}
		tally.Votes = make([]int, len(p.Choices))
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
	r.present()
	if r.poll != nil {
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
