package api

// NewMember is an ATM to add. Under `atm demo` it has only a name.
type NewMember struct {
	Name string `json:"name"`
	Link string `json:"link,omitempty"` // HOST:PORT
	URL  string `json:"url,omitempty"`  // where the panel reaches it
}

// MemberChange is how far the adding or removing of an ATM has got.
type MemberChange struct {
	Name string `json:"name"`
	Done bool   `json:"done"`
	// Waiting says what a change that is not done waits for.
	Waiting string `json:"waiting,omitempty"`
	// Members is the roster as it stands.
	Members     []string `json:"members"`
	Unreachable []string `json:"unreachable"`
}
