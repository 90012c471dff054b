package client

import (
	"encoding/json"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
)

// The statuses of a Receipt.
const (
	Approved = "approved"
	Declined = "declined"
	Pending  = "pending"
)

// Receipt is an operation as it stands.
type Receipt struct {
	ID         string         `json:"id"`
	Kind       string         `json:"kind"`
	Status     string         `json:"status"`
	Reason     string         `json:"reason,omitempty"`
	Final      bool           `json:"final"`
	Settlement string         `json:"settlement,omitempty"`
	Account    bank.AccountID `json:"account"`
	To         bank.AccountID `json:"to,omitempty"`
	Amount     bank.Cents     `json:"amount_cents,omitempty"`
	Balance    bank.Cents     `json:"balance_cents"` // absent while pending
	Fee        bank.Cents     `json:"fee_cents,omitempty"`
	Tag        string         `json:"tag"`
	Waited     config.Millis  `json:"waited_ms"`
	WaitingFor []string       `json:"waiting_for,omitempty"`
}

// Credentials are a card and its PIN.
type Credentials struct {
	Account bank.AccountID `json:"account"`
	PIN     string         `json:"pin"`
}

// Session is the answer to a sign-in.
type Session struct {
	Token     string `json:"token"`
	ExpiresAt string `json:"expires_at"` // RFC 3339
}

// Statement is one page of an account's settled history, newest first.
type Statement struct {
	Account bank.AccountID  `json:"account"`
	Entries []StatementLine `json:"entries"`
	Next    string          `json:"next,omitempty"` // the `before` of the next page
}

// StatementLine is one journal entry as one account sees it.
type StatementLine struct {
	ID         string         `json:"id"`
	Tag        string         `json:"tag"`
	Time       string         `json:"time"` // RFC 3339, UTC
	Origin     string         `json:"origin"`
	Kind       string         `json:"kind"`
	Status     string         `json:"status"`
	Reason     string         `json:"reason,omitempty"`
	Settlement string         `json:"settlement,omitempty"` // of an advice
	Ref        string         `json:"ref,omitempty"`        // the debit that an advice is about
	From       bank.AccountID `json:"from,omitempty"`       // the payer of a transfer to this account
	To         bank.AccountID `json:"to,omitempty"`
	Amount     bank.Cents     `json:"amount_cents"`
	Change     bank.Cents     `json:"change_cents"` // signed, without the fee
	Fee        bank.Cents     `json:"fee_cents"`    // negative when refunded
	Balance    bank.Cents     `json:"balance_cents"`
}

// Account is an account's settled state at one ATM.
type Account struct {
	ID      bank.AccountID `json:"id"`
	Balance bank.Cents     `json:"balance_cents"`
	Fees    bank.Cents     `json:"fees_cents"`
}

// Accounts is the list of settled accounts.
type Accounts struct {
	Accounts []Account `json:"accounts"`
}

// JournalLine is one line of the settled journal. Which fields it has depends on Kind.
type JournalLine struct {
	Tag            string         `json:"tag"`
	Origin         string         `json:"origin"`
	ID             string         `json:"id"`
	Kind           string         `json:"kind"`
	Account        bank.AccountID `json:"account,omitempty"`
	To             bank.AccountID `json:"to,omitempty"`
	Amount         bank.Cents     `json:"amount_cents"`
	OverdraftLimit bank.Cents     `json:"overdraft_limit_cents"`
	OverdraftFee   bank.Cents     `json:"overdraft_fee_cents"`
	Ref            string         `json:"ref,omitempty"`
	Paid           bool           `json:"paid"`
}

// NewAccount asks for an account to be opened.
type NewAccount struct {
	ID             bank.AccountID `json:"id"`
	PIN            string         `json:"pin"`
	Amount         bank.Cents     `json:"amount_cents"`
	OverdraftLimit bank.Cents     `json:"overdraft_limit_cents"`
	OverdraftFee   bank.Cents     `json:"overdraft_fee_cents"`
}

// Opened answers a NewAccount.
type Opened struct {
	ID         bank.AccountID `json:"id"`
	Status     string         `json:"status"` // Approved, or Pending until the network lets it be decided
	Operation  string         `json:"operation"`
	WaitingFor []string       `json:"waiting_for,omitempty"`
	// Unreachable names the ATMs at which an approved account cannot sign in yet.
	Unreachable []string `json:"unreachable"`
}

// SettingsPatch changes the settings that it names.
type SettingsPatch struct {
	Mode         *config.Mode   `json:"mode,omitempty"`
	Tolerance    *config.Millis `json:"tolerance_ms,omitempty"`
	MaxWait      *config.Millis `json:"max_wait_ms,omitempty"`
	Patience     *config.Millis `json:"patience_ms,omitempty"`
	RefuseAfter  *config.Millis `json:"refuse_after_ms,omitempty"`
	StandInLimit Limit          `json:"stand_in_limit_cents,omitzero"`
}

// PatchAll returns the patch that sets every setting to s.
func PatchAll(s config.Settings) SettingsPatch {
	return SettingsPatch{&s.Mode, &s.Tolerance, &s.MaxWait, &s.Patience, &s.RefuseAfter, Limit{true, s.StandInLimit}}
}

// Apply returns s with the patch applied.
func (p SettingsPatch) Apply(s config.Settings) config.Settings {
	assign(&s.Mode, p.Mode)
	assign(&s.Tolerance, p.Tolerance)
	assign(&s.MaxWait, p.MaxWait)
	assign(&s.Patience, p.Patience)
	assign(&s.RefuseAfter, p.RefuseAfter)
	if p.StandInLimit.given {
		s.StandInLimit = p.StandInLimit.cents
	}
	return s
}

func assign[T any](to, from *T) {
	if from != nil {
		*to = *from
	}
}

// Limit is a stand-in limit in a patch. The zero Limit leaves the setting as it is.
type Limit struct {
	given bool
	cents *int64
}

// LimitOf returns a limit of so many cents.
func LimitOf(cents int64) Limit { return Limit{true, &cents} }

// NoLimit returns the Limit that lifts the limit.
func NoLimit() Limit { return Limit{given: true} }

// MarshalJSON writes a number, or null for no limit.
func (l Limit) MarshalJSON() ([]byte, error) { return json.Marshal(l.cents) }

// UnmarshalJSON reads a number, or null for no limit.
func (l *Limit) UnmarshalJSON(data []byte) error {
	*l = Limit{given: true}
	return json.Unmarshal(data, &l.cents)
}

// SettingsChange answers a change of settings.
type SettingsChange struct {
	config.Settings
	Unreachable []string `json:"unreachable"`
}

// FaultsChange answers a change of faults.
type FaultsChange struct {
	fault.Spec
	Unreachable []string `json:"unreachable"`
}

// Cluster is the panel's summary of every node.
type Cluster struct {
	Nodes []ClusterNode `json:"nodes"`
}

// Node returns the node of that name, or the zero ClusterNode.
func (c Cluster) Node(name string) ClusterNode {
	for _, node := range c.Nodes {
		if node.Name == name {
			return node
		}
	}
	return ClusterNode{}
}

// ClusterNode is one node of a Cluster. Only an ATM that is up has more than a name and Up.
type ClusterNode struct {
	Name       string      `json:"name"`
	Up         bool        `json:"up"`
	Mode       config.Mode `json:"mode,omitempty"`
	Unsettled  int         `json:"unsettled"`
	Waiting    int         `json:"waiting"`
	WaitingFor []string    `json:"waiting_for,omitempty"`
	NotReady   string      `json:"not_ready,omitempty"`
	CAL        atm.CAL     `json:"cal"`
}

// MarshalJSON leaves out what is not known, so that a dead node never seems to have settled everything.
func (n ClusterNode) MarshalJSON() ([]byte, error) {
	if n.Mode == "" {
		return json.Marshal(struct {
			Name string `json:"name"`
			Up   bool   `json:"up"`
		}{n.Name, n.Up})
	}
	type plain ClusterNode
	return json.Marshal(plain(n))
}

// NodeState is what a node tells the panel about itself.
type NodeState struct {
	Name string `json:"name"`
	// Started tells one run of the process from the next.
	Started bank.Stamp  `json:"started,string"`
	Faults  NodeFaults  `json:"faults"`
	Status  *atm.Status `json:"status,omitempty"` // nil for the RTI
}

// NodeFaults are faults with their revision. A node keeps the highest revision that it has seen.
type NodeFaults struct {
	Spec     fault.Spec `json:"spec"`
	Revision int64      `json:"revision"`
}

// NodeSettings are settings with their revision. An ATM keeps the highest revision that it has seen.
type NodeSettings struct {
	Settings config.Settings `json:"settings"`
	Revision int64           `json:"revision"`
}

// Balance is one replica's view of an account, settled and provisional.
type Balance struct {
	ID             bank.AccountID `json:"id"`
	Settled        bank.Cents     `json:"balance_cents"`
	Provisional    bank.Cents     `json:"provisional_cents"`
	Unsettled      int            `json:"unsettled"`
	Fees           bank.Cents     `json:"fees_cents"`
	OverdraftLimit bank.Cents     `json:"overdraft_limit_cents"`
	OverdraftFee   bank.Cents     `json:"overdraft_fee_cents"`
	ForcePosts     int            `json:"force_posts"`
	Reversals      int            `json:"reversals"`
}

// Balances are an ATM's first accounts by id, with how many it has in all.
type Balances struct {
	Balances []Balance `json:"balances"`
	Total    int       `json:"total"`
}

// Events are an ATM's sampled arrivals and answers, oldest first.
type Events struct {
	Events []atm.Event `json:"events"`
}
