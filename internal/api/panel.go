package api

import (
	"cmp"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
)

// NewAccount asks for an account to be opened.
type NewAccount struct {
	ID             bank.AccountID `json:"id"`
	PIN            string         `json:"pin"`
	Amount         bank.Cents     `json:"amount_cents"`
	OverdraftLimit bank.Cents     `json:"overdraft_limit_cents"`
	OverdraftFee   bank.Cents     `json:"overdraft_fee_cents"`
}

// Tidy returns the account with its number and PIN tidied, or what is wrong with it.
func (account NewAccount) Tidy() (_ NewAccount, err error) {
	if account.ID, err = bank.ParseAccountID(string(account.ID)); err != nil {
		return account, Invalid("id: %v", err)
	}
	if account.PIN, err = ParsePIN(account.PIN); err != nil {
		return account, Invalid("pin: %v", err)
	}
	terms := bank.Terms{OverdraftLimit: account.OverdraftLimit, OverdraftFee: account.OverdraftFee}
	if err := (bank.Entry{Kind: bank.Open, Account: account.ID, Amount: account.Amount, Terms: &terms}).Validate(); err != nil {
		return account, Invalid("%v", err)
	}
	return account, nil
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
	Mode         *config.Mode       `json:"mode,omitempty" yaml:"mode"`
	Tolerance    *config.Millis     `json:"tolerance_ms,omitempty" yaml:"tolerance_ms"`
	MaxWait      *config.Millis     `json:"max_wait_ms,omitempty" yaml:"max_wait_ms"`
	Patience     *config.Millis     `json:"patience_ms,omitempty" yaml:"patience_ms"`
	RefuseAfter  *config.Millis     `json:"refuse_after_ms,omitempty" yaml:"refuse_after_ms"`
	StandInLimit Limit              `json:"stand_in_limit_cents,omitzero" yaml:"stand_in_limit_cents"`
	Tolerances   *config.Tolerances `json:"tolerances,omitempty" yaml:"tolerances"`
	Quorum       *bool              `json:"quorum,omitempty" yaml:"quorum"`
	SuspectAfter *config.Millis     `json:"suspect_after_ms,omitempty" yaml:"suspect_after_ms"`
	ClockAhead   *config.Millis     `json:"clock_ahead_ms,omitempty" yaml:"clock_ahead_ms"`
}

// PatchAll returns the patch that sets every setting to s, but for ClockAhead: lowering that sets every clock back.
func PatchAll(s config.Settings) SettingsPatch {
	s.SuspectAfter = cmp.Or(s.SuspectAfter, config.DefaultSettings().SuspectAfter)
	return SettingsPatch{
		Mode: &s.Mode, Tolerance: &s.Tolerance, MaxWait: &s.MaxWait, Patience: &s.Patience, RefuseAfter: &s.RefuseAfter,
		StandInLimit: Limit{true, s.StandInLimit}, Tolerances: &s.Tolerances, Quorum: &s.Quorum, SuspectAfter: &s.SuspectAfter,
	}
}

// Apply returns s with the patch applied.
func (p SettingsPatch) Apply(s config.Settings) config.Settings {
	assign(&s.Mode, p.Mode)
	assign(&s.Tolerance, p.Tolerance)
	assign(&s.MaxWait, p.MaxWait)
	assign(&s.Patience, p.Patience)
	assign(&s.RefuseAfter, p.RefuseAfter)
	assign(&s.Tolerances, p.Tolerances)
	assign(&s.ClockAhead, p.ClockAhead)
	assign(&s.Quorum, p.Quorum)
	assign(&s.SuspectAfter, p.SuspectAfter)
	if p.StandInLimit.given {
		s.StandInLimit = p.StandInLimit.cents
	}
	return s
}

// Then returns the patch that has the effect of p and then of next.
func (p SettingsPatch) Then(next SettingsPatch) (both SettingsPatch) {
	for _, patch := range []SettingsPatch{p, next} {
		data, _ := Marshal(patch) // A patch always encodes, and names only what it changes.
		_ = Unmarshal(data, &both)
	}
	return both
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
func (l Limit) MarshalJSON() ([]byte, error) { return Marshal(l.cents) }

// UnmarshalJSONFrom reads a number, or null for no limit.
func (l *Limit) UnmarshalJSONFrom(in *jsontext.Decoder) error {
	*l = Limit{given: true}
	return json.UnmarshalDecode(in, &l.cents)
}

// UnmarshalYAML reads a number, or null for no limit.
func (l *Limit) UnmarshalYAML(decode func(any) error) error {
	*l = Limit{given: true}
	return decode(&l.cents)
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
	Epoch      *atm.Epoch  `json:"epoch,omitempty"`
}

// MarshalJSON leaves out what is not known, so that a dead node never seems to have settled everything.
func (n ClusterNode) MarshalJSON() ([]byte, error) {
	if n.Mode == "" {
		return Marshal(struct {
			Name string `json:"name"`
			Up   bool   `json:"up"`
		}{n.Name, n.Up})
	}
	type plain ClusterNode
	return Marshal(plain(n))
}
