package auth

// Bearer returns the customer whose token came in a message, and not in a header.
func (c *Customers) Bearer(token string) (Session, error) {
	return sessionOf(c.tokens.verifyBearer(token))
}

// Check returns why a session no longer holds, or nil.
func (c *Customers) Check(s Session) error { return c.tokens.check(s.claim()) }
