package atmapi

import (
	"encoding/json"
	"net/http"
	"strconv"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/internal/client"
	"calbank/web/internal/httpx"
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

// word adds text that needs no escaping: digits, or one of the API's own words.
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

func statusOf(answer bank.Answer) string {
	if answer.Approved() {
		return client.Approved
	}
	return client.Declined
}

func writeReceipt(w http.ResponseWriter, receipt *atm.Receipt) {
	status := http.StatusOK
	if receipt.Pending {
		status = http.StatusAccepted
		if receipt.Kind != bank.Open {
			w.Header().Set("Location", "/api/v1/operations/"+receipt.ID.String())
		}
	}
	buffer := buffers.Get().(*[512]byte)
	defer buffers.Put(buffer)
	httpx.WriteEncoded(w, status, appendReceipt(buffer[:0], receipt))
}

func appendReceipt(b []byte, r *atm.Receipt) []byte {
	o := object(append(b, '{')).word("id", r.ID.String()).word("kind", r.Kind.String())
	if r.Pending {
		o = o.word("status", client.Pending).flag("final", false)
		if len(r.WaitingFor) > 0 {
			names, _ := json.Marshal(r.WaitingFor) // Strings always encode.
			o = append(o.key("waiting_for"), names...)
		}
	} else {
		o = o.word("status", statusOf(r.Answer)).wordIfAny("reason", r.Answer.Reason.String()).
			flag("final", r.Final).wordIfAny("settlement", r.Settlement.String()).cents("balance_cents", r.Answer.Balance)
	}
	o = o.word("account", string(r.Account)).wordIfAny("to", string(r.To))
	if r.Kind != bank.Query {
		o = o.cents("amount_cents", r.Amount)
	}
	if r.Fee != 0 {
		o = o.cents("fee_cents", r.Fee)
	}
	o = o.word("tag", r.ID.Stamp.Tag()).key("waited_ms")
	return object(strconv.AppendFloat(o, float64(r.Waited.Microseconds())/1000, 'f', -1, 64)).end()
}

// appendJournalLine takes its origin's name as a JSON string. It leaves out the PIN's hash, and the
// digest of the idempotency key.
func appendJournalLine(b []byte, e *bank.Entry, origin []byte) []byte {
	o := object(append(b, '{')).word("tag", e.ID.Stamp.Tag())
	o = append(o.key("origin"), origin...)
	o = o.word("id", e.ID.String()).word("kind", e.Kind.String())
	if e.Kind == bank.Advice {
		return o.word("ref", e.Debit().String()).flag("paid", e.Told.Approved()).end()
	}
	o = o.word("account", string(e.Account)).wordIfAny("to", string(e.To)).cents("amount_cents", e.Amount)
	if e.Terms != nil {
		o = o.cents("overdraft_limit_cents", e.Terms.OverdraftLimit).cents("overdraft_fee_cents", e.Terms.OverdraftFee)
	}
	return o.end()
}
