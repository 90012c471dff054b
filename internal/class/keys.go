package class

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base32"
	"encoding/binary"
	"fmt"
	"strings"

	"calbank/bank"
)

// Keys derive a class's code and its cards' PINs from the operator's token. So the panel stores nothing,
// and an ATM recognises a student's PIN with no slow hash.
type Keys struct{ OperatorToken string }

func (k Keys) derive(purpose string) []byte {
	mac := hmac.New(sha256.New, []byte(k.OperatorToken))
	mac.Write([]byte(purpose))
	return mac.Sum(nil)
}

// Code returns what a student must know to get a card: ten letters and digits, which are 50 bits.
func (k Keys) Code() string { return base32.StdEncoding.EncodeToString(k.derive("class code"))[:10] }

// IsCode ignores letter case and the spaces around a typed code.
func (k Keys) IsCode(text string) bool {
	return hmac.Equal([]byte(strings.ToUpper(strings.TrimSpace(text))), []byte(k.Code()))
}

// PIN returns the twelve digits of a student's card at one bank.
func (k Keys) PIN(bankID string, account bank.AccountID) string {
	return fmt.Sprintf("%012d", binary.BigEndian.Uint64(k.derive("class card "+bankID+" "+string(account)))%1e12)
}

// IsPIN reports whether that is the PIN of a student's card.
func (k Keys) IsPIN(bankID string, account bank.AccountID, pin string) bool {
	return hmac.Equal([]byte(pin), []byte(k.PIN(bankID, account)))
}
