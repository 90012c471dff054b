package api

import (
	"encoding/json"
	"strconv"

	"calbank/bank"
)

// object appends the members of a JSON object. Receipts and journal lines are written by hand, since
// reflection would cost more than the operations that they describe.
type object []byte

func (o object) key(name string) object {
	if o[len(o)-1] != '{' {
		o = append(o, ',')
	}
	return append(append(append(o, '"'), name...), '"', ':')
}

// word adds text that needs no escaping: digits, a node's name, or one of the API's own words.
func (o object) word(name, text string) object {
	return append(append(append(o.key(name), '"'), text...), '"')
}

func (o object) wordIfAny(name, text string) object {
	if text == "" {
		return o
	}
	return o.word(name, text)
}

func (o object) cents(name string, amount bank.Cents) object {
	return strconv.AppendInt(o.key(name), int64(amount), 10)
}

func (o object) flag(name string, value bool) object { return strconv.AppendBool(o.key(name), value) }

func (o object) end() []byte { return append(o, '}', '\n') }

// AppendJSON appends the receipt as one line, without the members that mean nothing in its state.
func (r Receipt) AppendJSON(b []byte) []byte {
	o := object(append(b, '{')).word("id", r.ID).word("kind", r.Kind).word("status", r.Status).
		wordIfAny("reason", r.Reason).flag("final", r.Final).wordIfAny("settlement", r.Settlement)
	if r.Status != Pending {
		o = o.cents("balance_cents", r.Balance)
	}
	if len(r.WaitingFor) > 0 {
		names, _ := json.Marshal(r.WaitingFor) // Strings always encode.
		o = append(o.key("waiting_for"), names...)
	}
	if r.Why != "" {
		why, _ := json.Marshal(r.Why)
		o = append(o.key("why"), why...)
	}
	if r.Copies > 0 {
		o = strconv.AppendInt(o.key("copies"), int64(r.Copies), 10)
	}
	o = o.word("account", string(r.Account)).wordIfAny("to", string(r.To))
	if r.Kind != bank.Query.String() {
		o = o.cents("amount_cents", r.Amount)
	}
	if r.Fee != 0 {
		o = o.cents("fee_cents", r.Fee)
	}
	o = o.word("tag", r.Tag).key("waited_ms")
	return object(strconv.AppendFloat(o, float64(r.Waited), 'f', -1, 64)).end()
}

// AppendJSON appends the line, with the members that its kind has.
func (l JournalLine) AppendJSON(b []byte) []byte {
	o := object(append(b, '{')).word("tag", l.Tag).wordIfAny("stamp", l.Stamp).word("origin", l.Origin).word("id", l.ID).word("kind", l.Kind)
	if l.Kind == bank.Advice.String() {
		return o.word("ref", l.Ref).flag("paid", l.Paid).end()
	}
	o = o.word("account", string(l.Account)).wordIfAny("to", string(l.To)).cents("amount_cents", l.Amount)
	if l.Kind == bank.Open.String() {
		o = o.cents("overdraft_limit_cents", l.OverdraftLimit).cents("overdraft_fee_cents", l.OverdraftFee)
	}
	return o.end()
}
