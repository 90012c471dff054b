package atmapi

import (
	"bytes"
	"net/http"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/web/internal/httpx"
)

func readPayment(r *http.Request, kind bank.Kind) (api.Payment, error) {
	buffer := buffers.Get().(*[512]byte)
	defer buffers.Put(buffer)
	body, err := httpx.ReadBody(r, buffer[:0], httpx.MaxBodyBytes)
	if err != nil {
		return api.Payment{}, err
	}
	if payment, ok := scanPayment(body, kind); ok {
		return payment, nil
	}
	return decodePayment(body, kind)
}

// decodePayment reads any spelling of a payment, and says what is wrong with a bad one.
func decodePayment(body []byte, kind bank.Kind) (api.Payment, error) {
	var fields struct {
		To     *string     `json:"to"`
		Amount *bank.Cents `json:"amount_cents"`
	}
	err := httpx.DecodeJSON(body, &fields)
	switch {
	case err != nil:
		return api.Payment{}, err
	case fields.Amount == nil:
		return api.Payment{}, api.Invalid("amount_cents is missing")
	case kind != bank.Transfer && fields.To != nil:
		return api.Payment{}, api.Invalid(`unknown field "to": only a transfer has a payee`)
	case kind != bank.Transfer:
		return api.Payment{Amount: *fields.Amount}, nil
	case fields.To == nil:
		return api.Payment{}, api.Invalid("to is missing: give the payee's account number")
	}
	to, err := bank.ParseAccountID(*fields.To)
	if err != nil {
		return api.Payment{}, api.Invalid("to: %v", err)
	}
	return api.Payment{To: to, Amount: *fields.Amount}, nil
}

// scanPayment reads the spellings that JSON encoders produce, without reflection. It accepts nothing
// that decodePayment would refuse or read otherwise.
func scanPayment(body []byte, kind bank.Kind) (payment api.Payment, ok bool) {
	s := scanner{body}
	if !s.skip("{") {
		return payment, false
	}
	needPayee := kind == bank.Transfer
	if needPayee && s.skip(`"to"`) {
		if payment.To, ok = s.payee(); !ok || !s.skip(",") {
			return payment, false
		}
		needPayee = false
	}
	if !s.skip(`"amount_cents"`) || !s.skip(":") {
		return payment, false
	}
	s.skipSpace()
	digits := s.digits()
	if len(digits) == 0 || len(digits) > 18 || digits[0] == '0' {
		return payment, false
	}
	for _, digit := range digits {
		payment.Amount = payment.Amount*10 + bank.Cents(digit-'0')
	}
	if needPayee {
		if !s.skip(",") || !s.skip(`"to"`) {
			return payment, false
		}
		if payment.To, ok = s.payee(); !ok {
			return payment, false
		}
	}
	closed := s.skip("}")
	s.skipSpace()
	return payment, closed && len(s.rest) == 0
}

type scanner struct{ rest []byte }

func (s *scanner) skipSpace() {
	for len(s.rest) > 0 && (s.rest[0] == ' ' || s.rest[0] == '\n') {
		s.rest = s.rest[1:]
	}
}

func (s *scanner) skip(token string) (found bool) {
	s.skipSpace()
	s.rest, found = bytes.CutPrefix(s.rest, []byte(token))
	return found
}

func (s *scanner) digits() []byte {
	n := 0
	for n < len(s.rest) && s.rest[n] >= '0' && s.rest[n] <= '9' {
		n++
	}
	digits := s.rest[:n]
	s.rest = s.rest[n:]
	return digits
}

func (s *scanner) payee() (bank.AccountID, bool) {
	if !s.skip(":") || !s.skip(`"`) {
		return "", false
	}
	to, err := bank.ParseAccountID(string(s.digits()))
	return to, err == nil && bytes.HasPrefix(s.rest, []byte(`"`)) && s.skip(`"`)
}
