package audit

import (
	"slices"

	"calbank/bank"
	"calbank/internal/api"
)

// Operations sorts a journal's lines into operations, by their keys and with no regard to repeat_of.
type Operations struct {
	byRequest map[keyedRequest]*operation
	attempts  map[string]*attempt // by id
}

// NewOperations returns those of an empty journal.
func NewOperations() *Operations {
	return &Operations{byRequest: map[keyedRequest]*operation{}, attempts: map[string]*attempt{}}
}

type keyedRequest struct {
	key, kind   string
	account, to bank.AccountID
	amount      bank.Cents
}

func requestOf(line api.JournalLine) keyedRequest {
	return keyedRequest{line.Key, line.Kind, line.Account, line.To, line.Amount}
}

type operation struct {
	keyedRequest
	attempts []*attempt
	fee      bank.Cents
	reason   string // why it was last declined
}

type attempt struct {
	*operation
	id, origin string
	approved   bool       // its verdict, until its advice says otherwise
	drew       bank.Cents // in fees, by its own line and its advice
	settlement string     // by its advice, if it has one
	// These say how the operation has stood at any time since that advice.
	sawCharged, sawUncharged bool
}

func (o *operation) chargedWithout(left *attempt) bool {
	return slices.ContainsFunc(o.attempts, func(a *attempt) bool { return a.approved && a != left })
}

// Before returns how the operation that the journal's next line is about stands.
func (s *Operations) Before(line api.JournalLine) Standing {
	o, advised := s.byRequest[requestOf(line)], s.attempts[line.Ref]
	if advised != nil {
		o = advised.operation
	}
	if o == nil {
		return Standing{}
	}
	standing := Standing{
		First: o.attempts[0].id, Account: o.account, To: o.to, Amount: o.amount, Fee: o.fee,
		Charged: o.chargedWithout(nil), ChargedByOthers: o.chargedWithout(advised),
	}
	if !standing.Charged {
		standing.Reason = o.reason
	}
	return standing
}

// Add takes the next line, with its outcome.
func (s *Operations) Add(line api.JournalLine, out Outcome) {
	if line.Kind == advice {
		if a := s.attempts[line.Ref]; a != nil {
			a.advise(line, out)
		}
		return
	}
	request := requestOf(line)
	o := s.byRequest[request]
	if o == nil {
		o = &operation{keyedRequest: request, fee: out.Fee, reason: out.Reason}
	}
	if line.Key != "" {
		s.byRequest[request] = o
	}
	a := &attempt{operation: o, id: line.ID, origin: line.Origin, approved: out.Reason == "", drew: out.Fee}
	o.attempts, s.attempts[line.ID] = append(o.attempts, a), a
}

func (a *attempt) advise(line api.JournalLine, out Outcome) {
	a.approved, a.settlement = line.Paid, out.Settlement
	a.drew += out.Fee
	a.fee += out.Fee
	if out.Settlement == reversed {
		a.reason = line.Reason
	}
	charged := a.chargedWithout(nil)
	for _, other := range a.attempts {
		if other.settlement != "" {
			other.sawCharged, other.sawUncharged = other.sawCharged || charged, other.sawUncharged || !charged
		}
	}
}
