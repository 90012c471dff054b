package auth

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"log/slog"
	"maps"
	"net/http"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/crypto/bcrypt"

	"calbank/bank"
	"calbank/internal/api"
)

const (
	customerLifetime = 2 * time.Hour
	maxProven        = 10_000 // accounts whose PIN is checked without hashing
	maxUnknown       = 10_000 // unknown account numbers whose guesses are counted

	// refusalTime is the least that a refused sign-in takes. It paces a flood of them, and hides from the
	// clock whether a PIN was hashed, and so whether the account exists.
	refusalTime = 50 * time.Millisecond
)

var errNoToken = api.Errorf(http.StatusUnauthorized,
	"sign in at /api/v1/login, and send the token as Authorization: Bearer TOKEN")

// Session is a signed-in customer.
type Session struct {
	Account bank.AccountID
	Token   string // only from SignIn
	expires int64
}

// Expires returns when the token stops working.
func (s Session) Expires() time.Time { return time.Unix(0, s.expires) }

func (s Session) claim() claim { return claim{subject: string(s.Account), expires: s.expires} }

// CustomerOptions describe an ATM's sign-in.
type CustomerOptions struct {
	Node    string // the ATM's name
	DataDir string // its folder, which exists; with "" nothing outlasts the process
	Secure  bool   // browsers reach it over HTTPS, perhaps through a proxy
	// Key, unless nil, signs the tokens of an ATM that has no folder, so that they outlast its restart.
	Key []byte
	// PINHash returns the hash of a settled account's PIN. It returns "" when there is no such account,
	// and an error when the ATM cannot tell.
	PINHash func(bank.AccountID) (string, error)
	// Unlockable, unless nil, recognises the right PIN of an account that no wrong guess may lock, because
	// its PIN is public or too long to guess.
	Unlockable func(account bank.AccountID, pin string) bool
	Log        *slog.Logger // may be nil
}

// Customers signs customers in and out at one ATM. Its errors have an HTTP status (httpx.StatusOf)
// and a text that is fit to show.
type Customers struct {
	pinHash     func(bank.AccountID) (string, error)
	unlockable  func(bank.AccountID, string) bool
	log         *slog.Logger
	tokens      *issuer
	cookie      cookie
	file        *sessionFile
	hashing     *hashQueue
	refusalTime time.Duration

	mu sync.Mutex
	// Unknown numbers are counted apart, so that a flood of invented numbers cannot unlock a real account.
	accounts, unknown throttle
	// proven holds a fast digest of each PIN that has matched its hash, under a key that is never stored.
	// A returning customer then needs no slow hash, and is not held up by a flood.
	proven    map[string][]byte
	provenKey string
}

// NewCustomers opens the ATM's session file, or makes one.
func NewCustomers(o CustomerOptions) (*Customers, error) {
	var path string
	if o.DataDir != "" {
		path = filepath.Join(o.DataDir, "sessions.json")
	}
	file, held, err := openSessionFile(path)
	if err != nil {
		return nil, err
	}
	if o.Key != nil {
		held.Key = o.Key
	}
	tokens := newIssuer(held.Key, customerLifetime, held.SignedOut)
	held.Guesses.resume(tokens.now())
	c := &Customers{
		pinHash: o.PINHash, tokens: tokens, cookie: newCookie(o.Node, held.Key, o.Secure, tokens), hashing: newHashQueue(),
		unlockable: o.Unlockable, log: cmp.Or(o.Log, slog.New(slog.DiscardHandler)), file: file, refusalTime: refusalTime,
		accounts: held.Guesses, unknown: throttle{}, proven: map[string][]byte{}, provenKey: rand.Text(),
	}
	file.whole, file.part = c.wholeRecord, c.recordOf
	return c, nil
}

// SignIn checks an account number and a PIN as they were typed. It needs no other node.
func (c *Customers) SignIn(ctx context.Context, accountText, pinText string) (Session, error) {
	account, err := bank.ParseAccountID(accountText)
	if err != nil {
		return Session{}, api.Invalid("%v", err)
	}
	pin, err := api.ParsePIN(pinText)
	if err != nil {
		return Session{}, err
	}
	hash, err := c.pinHash(account)
	if err != nil {
		return Session{}, err
	}
	earliestRefusal := time.After(c.refusalTime)
	if err := c.judge(ctx, account, hash, pin); err != nil {
		select {
		case <-earliestRefusal:
		case <-ctx.Done():
		}
		return Session{}, err
	}
	token, claim := c.tokens.issue(string(account), "")
	return Session{account, token, claim.expires}, nil
}

// judge stores what a guess has done to the account's count before anyone learns the verdict. Otherwise a
// restart would grant more guesses.
func (c *Customers) judge(ctx context.Context, account bank.AccountID, hash, pin string) error {
	if hash != "" && c.unlockable != nil && c.unlockable(account, pin) {
		return nil
	}
	c.mu.Lock()
	_, hadGuesses := c.accounts[account]
	c.mu.Unlock()
	verdict := c.checkPIN(ctx, account, hash, pin)
	if hash != "" && errors.Is(verdict, errWrongPIN) || verdict == nil && hadGuesses {
		if err := c.file.store(string(account)); err != nil {
			c.log.Warn("a restart would forget the latest wrong PINs", "cause", err)
		}
	}
	return verdict
}

func (c *Customers) wholeRecord() record {
	c.mu.Lock()
	defer c.mu.Unlock()
	return record{SignedOut: c.tokens.allRevocations(), Guesses: maps.Clone(c.accounts)}
}

// recordOf includes a count of zero, since that has to replace the stored one.
func (c *Customers) recordOf(accounts []string) record {
	c.mu.Lock()
	defer c.mu.Unlock()
	counts := throttle{}
	for _, account := range accounts {
		counts[bank.AccountID(account)] = c.accounts[bank.AccountID(account)]
	}
	return record{SignedOut: c.tokens.revocationsOf(accounts), Guesses: counts}
}

func (c *Customers) checkPIN(ctx context.Context, account bank.AccountID, hash, pin string) error {
	mac := hmac.New(sha256.New, []byte(c.provenKey))
	mac.Write([]byte(hash + pin))
	digest := mac.Sum(nil)

	if decided, err := c.checkWithoutHashing(account, hash, digest); decided {
		return err
	}
	return c.hashing.do(ctx, func() error {
		// Those ahead in the queue may have locked the account, or proven its PIN.
		if decided, err := c.checkWithoutHashing(account, hash, digest); decided {
			return err
		}
		right := bcrypt.CompareHashAndPassword([]byte(hash), []byte(pin)) == nil
		c.mu.Lock()
		defer c.mu.Unlock()
		if right {
			makeRoom(c.proven, maxProven)
			c.proven[hash] = digest
		}
		return c.accounts.judge(account, right, c.tokens.now())
	})
}

func (c *Customers) checkWithoutHashing(account bank.AccountID, hash string, digest []byte) (decided bool, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.tokens.now()
	if hash == "" {
		makeRoom(c.unknown, maxUnknown)
		return true, c.unknown.judge(account, false, now)
	}
	if proven, ok := c.proven[hash]; ok {
		return true, c.accounts.judge(account, hmac.Equal(proven, digest), now)
	}
	err = c.accounts.check(account, now)
	return err != nil, err
}

// makeRoom drops any one item of a full map.
func makeRoom[K comparable, V any](m map[K]V, limit int) {
	if len(m) < limit {
		return
	}
	for key := range m {
		delete(m, key)
		return
	}
}

// HashPIN hashes a new account's PIN, taking its turn with the sign-ins.
func (c *Customers) HashPIN(ctx context.Context, pin string) (hash string, err error) {
	err = c.hashing.do(ctx, func() error {
		hash, err = HashPIN(pin)
		return err
	})
	return hash, err
}

// Session returns the customer whose bearer token, or else cookie and page key, the request carries.
func (c *Customers) Session(r *http.Request) (Session, error) {
	if token, ok := bearer(r); ok {
		return sessionOf(c.tokens.verifyBearer(token))
	}
	return sessionOf(c.cookie.session(r, errNoToken))
}

func sessionOf(c claim, err error) (Session, error) {
	if err != nil {
		return Session{}, err
	}
	return Session{Account: bank.AccountID(c.subject), expires: c.expires}, nil
}

// Valid reports whether s has neither expired nor been signed out. A socket asks before each push.
func (c *Customers) Valid(s Session) bool { return c.tokens.check(s.claim()) == nil }

// SignOut revokes the session's token. After an error it stays revoked only until the ATM restarts.
func (c *Customers) SignOut(s Session) error {
	return signOut(c.tokens, c.file, s.claim())
}

// SetCookie keeps a customer who has signed in at the page that sent the request.
func (c *Customers) SetCookie(w http.ResponseWriter, r *http.Request, s Session) error {
	pageKey := pageKeyOf(r)
	if len(pageKey) < minPageKey {
		return api.Invalid("%s must be at least %d random characters: reload the page", PageKeyParam, minPageKey)
	}
	c.cookie.start(w, r, string(s.Account), pageKey)
	return nil
}

// ClearCookie removes the session from the browser. It does not revoke it.
func (c *Customers) ClearCookie(w http.ResponseWriter, r *http.Request) { c.cookie.clear(w, r) }
