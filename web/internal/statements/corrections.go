package statements

import "calbank/bank"

// corrections holds the newest of each operation, by which the books stand.
type corrections map[operation]correction

type correction struct {
	told       bank.Reason
	settlement bank.Settlement
}

// operation names one of an account's debits. A statement lists only the first attempt under an idempotency key,
// and an advice may be about a repeat, so a keyed one goes by its key and request.
type operation struct {
	id     bank.ID
	key    bank.Key
	to     bank.AccountID
	amount bank.Cents
}

// operationOf takes a debit, or an advice about one.
func operationOf(p bank.Posting) operation {
	switch {
	case p.Key != (bank.Key{}) && !p.LocalKey:
		return operation{key: p.Key, to: p.To, amount: p.Amount}
	case p.Kind == bank.Advice:
		return operation{id: p.Debit()}
	}
	return operation{id: p.ID}
}

// add takes lines, newest first, that are older than all that it has taken.
func (c corrections) add(postings []bank.Posting, account bank.AccountID) {
	for _, p := range postings {
		if p.Kind != bank.Advice || p.Account != account {
			continue
		}
		if _, newer := c[operationOf(p)]; !newer {
			c[operationOf(p)] = correction{p.Told.Reason, p.Settlement}
		}
	}
}

// line leaves a transfer as it is for the payee, who was told nothing and had the money until the reversal.
func (c corrections) line(p bank.Posting, account bank.AccountID) Line {
	asBooked := Line{Posting: p, Heard: p.Answer.Reason}
	if p.Kind == bank.Advice {
		return Line{p, p.Told.Reason, p.Settlement}
	}
	found, corrected := c[operationOf(p)]
	asTold := Line{p, found.told, found.settlement}
	if corrected && p.Account == account && asTold.Overruled() {
		return asTold
	}
	return asBooked
}
