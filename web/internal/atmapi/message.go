package atmapi

import (
	"cmp"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/internal/api"
	"calbank/web/internal/httpx"
)

// message is an api.SocketRequest in which a field may be missing.
type message struct {
	ID    *int64  `json:"id"`
	Kind  string  `json:"kind"`
	Key   *string `json:"key"`
	Token *string `json:"token"`
	payment
}

var messageKinds = map[string]bank.Kind{
	"balance": bank.Query, "deposit": bank.Deposit, "withdrawal": bank.Withdrawal, "transfer": bank.Transfer,
}

// leniently reads what it can, so that a fault in one message costs neither the others nor its own id.
var leniently = json.JoinOptions(jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))

func splitFrame(frame []byte) (messages []jsontext.Value, err error) {
	if json.Unmarshal(frame, &messages, leniently) != nil || len(messages) == 0 {
		return nil, api.Invalid(`a frame must be a JSON array of one or more messages, such as [{"id": 1, "kind": "balance"}]`)
	}
	return messages, nil
}

// readMessage reads a message as strictly as a body. After an error it has only the id, if that can be told.
func readMessage(text jsontext.Value) (m message, err error) {
	if len(text) > httpx.MaxBodyBytes {
		err = httpx.TooLarge("the message", httpx.MaxBodyBytes)
	} else {
		err = httpx.DecodeJSON(text, &m)
	}
	if err == nil && m.ID != nil {
		return m, nil
	}
	var only struct {
		ID *int64 `json:"id"`
	}
	if json.Unmarshal(text, &only, leniently) != nil {
		only.ID = nil
	}
	return message{ID: only.ID}, cmp.Or(err, api.Invalid("id is missing: give each message a number of your own"))
}

// request returns what the message asks of an account, or what is wrong with it.
func (m message) request(account bank.AccountID) (atm.Request, error) {
	kind, known := messageKinds[m.Kind]
	switch {
	case !known:
		return atm.Request{}, api.Invalid("kind must be balance, deposit, withdrawal or transfer (got %.40q)", m.Kind)
	case kind == bank.Query && m.payment != payment{}:
		return atm.Request{}, api.Invalid("a balance takes neither amount_cents nor to")
	case kind == bank.Query:
		return atm.Request{Kind: kind, Account: account}, nil
	}
	request, err := m.payment.request(kind, account)
	if err == nil && m.Key != nil {
		request.Key, request.KeyAlias, err = spellings(strings.Trim(*m.Key, " \t")) // as HTTP trims a header
	}
	return request, err
}
