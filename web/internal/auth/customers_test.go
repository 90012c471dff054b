package auth

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/web/internal/httpx"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// fixture is an ATM's Customers, with accounts 1001 (PIN 1111) and 1002 (PIN 2222) and a clock that tests move.
type fixture struct {
	*Customers
	t     *testing.T
	ahead time.Duration
}

var hashes = sync.OnceValue(func() map[bank.AccountID]string {
	first, _ := HashPIN("1111")
	second, _ := HashPIN("2222")
	return map[bank.AccountID]string{"1001": first, "1002": second}
})

func openCustomers(t *testing.T, dir string) *fixture {
	t.Helper()
	customers, err := NewCustomers(CustomerOptions{
		Node: "atm-1", DataDir: dir, PINHash: func(id bank.AccountID) (string, error) { return hashes()[id], nil },
	})
	if err != nil {
		t.Fatal(err)
	}
	d := &fixture{Customers: customers, t: t}
	d.refusalTime = 0
	start := time.Now()
	d.tokens.now = func() time.Time { return start.Add(d.ahead) }
	return d
}

func (d *fixture) signIn(account, pin string) Session {
	d.t.Helper()
	session, err := d.SignIn(d.t.Context(), account, pin)
	if err != nil {
		d.t.Fatal(err)
	}
	return session
}

func (d *fixture) refuses(account, pin string, status int) api.Problem {
	d.t.Helper()
	_, err := d.SignIn(d.t.Context(), account, pin)
	problem, ok := errors.AsType[*api.Problem](err)
	if !ok || problem.Status != status {
		d.t.Fatalf("signing in to %s with %s gave %v, want a %d", account, pin, err, status)
	}
	return *problem
}

func (d *fixture) accepts(token string) bool {
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	r.Header.Set("Authorization", "bearer "+token)
	_, err := d.Session(r)
	return err == nil
}

func TestPINsAreSaltedAndChecked(t *testing.T) {
	again, err := HashPIN(" 1111\n")
	if err != nil || again == hashes()["1001"] || !strings.HasPrefix(again, "$2a$") {
		t.Errorf("a second hash of one PIN is %q, %v", again, err)
	}
	for _, pin := range []string{"", "123", "1234567890123", "12a4", "12 34", "١٢٣٤"} {
		if _, err := HashPIN(pin); httpx.StatusOf(err) != http.StatusBadRequest {
			t.Errorf("the PIN %q gave %v", pin, err)
		}
	}
}

func TestSignInReadsWhatPeopleType(t *testing.T) {
	if session := openCustomers(t, t.TempDir()).signIn(" 10 01 ", "1111 "); session.Account != "1001" {
		t.Errorf("signed in to %q", session.Account)
	}
}

func TestGuessingLocksOneAccountForLongerAndLonger(t *testing.T) {
	for _, proven := range []bool{false, true} {
		d := openCustomers(t, t.TempDir())
		if proven {
			d.signIn("1001", "1111")
		}
		for range freeGuesses {
			d.refuses("1001", "2222", http.StatusUnauthorized)
		}
		d.signIn("1002", "2222")
		for lock := firstLock; lock < 2*longestLock; lock *= 2 {
			want := min(lock, longestLock)
			if got := d.refuses("1001", "1111", http.StatusTooManyRequests).RetryAfter; got != want {
				t.Fatalf("locked for %v, want %v", got, want)
			}
			d.ahead += want
			d.refuses("1001", "0000", http.StatusUnauthorized)
		}
		d.ahead += longestLock
		d.signIn("1001", "1111")
		d.refuses("1001", "0000", http.StatusUnauthorized)
		d.signIn("1001", "1111")
	}
}

func TestAnUnknownAccountIsAnsweredLikeAWrongPIN(t *testing.T) {
	d := openCustomers(t, t.TempDir())
	for range freeGuesses {
		if a, b := d.refuses("1001", "0000", 401), d.refuses("9999", "0000", 401); a != b {
			t.Fatalf("%v differs from %v", a, b)
		}
	}
	d.refuses("9999", "0000", http.StatusTooManyRequests)

	for i := range 2 * maxUnknown {
		d.refuses(fmt.Sprint(100000+i), "0000", http.StatusUnauthorized)
	}
	if len(d.unknown) > maxUnknown {
		t.Errorf("%d unknown are remembered", len(d.unknown))
	}
	d.refuses("1001", "1111", http.StatusTooManyRequests)
}

func TestOnlyRefusalsArePaced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := openCustomers(t, t.TempDir())
		d.refusalTime = refusalTime
		start := time.Now()
		d.refuses("1001", "0000", http.StatusUnauthorized)
		d.refuses("9999", "0000", http.StatusUnauthorized)
		d.signIn("1001", "1111")
		if took := time.Since(start); took != 2*refusalTime {
			t.Errorf("two refusals and a sign-in took %v of the test's clock", took)
		}
	})
}

func TestSimultaneousSignIns(t *testing.T) {
	d := openCustomers(t, t.TempDir())
	var judged, signedIn atomic.Int32
	var all sync.WaitGroup
	for i := range 200 {
		all.Go(func() {
			if _, err := d.SignIn(t.Context(), "1001", fmt.Sprint(5000+i)); httpx.StatusOf(err) != http.StatusTooManyRequests {
				judged.Add(1)
			}
		})
		all.Go(func() {
			if _, err := d.SignIn(t.Context(), "1002", "2222"); err == nil {
				signedIn.Add(1)
			}
		})
	}
	all.Wait()
	if judged.Load() != freeGuesses || signedIn.Load() != 200 {
		t.Errorf("%d guesses were judged and %d customers signed in, want %d and 200", judged.Load(), signedIn.Load(),
			freeGuesses)
	}
}

func TestAFullHashQueueRefusesAtOnceAndLetsReturningCustomersIn(t *testing.T) {
	d := openCustomers(t, t.TempDir())
	d.signIn("1001", "1111")

	release := make(chan struct{})
	results := make(chan error)
	for range maxHashQueue + 1 {
		go func() { results <- d.hashing.do(context.Background(), func() error { <-release; return nil }) }()
	}
	if err := <-results; httpx.StatusOf(err) != http.StatusServiceUnavailable {
		t.Errorf("the one too many got %v", err)
	}
	d.refuses("1002", "2222", http.StatusServiceUnavailable)
	d.signIn("1001", "1111")

	close(release)
	for range maxHashQueue {
		if err := <-results; err != nil {
			t.Error(err)
		}
	}
	d.signIn("1002", "2222")
}

func TestATokenIsGoodOnlyAsIssuedAndOnlyHere(t *testing.T) {
	d := openCustomers(t, t.TempDir())
	token := d.signIn("1001", "1111").Token
	if !d.accepts(token) || openCustomers(t, t.TempDir()).accepts(token) {
		t.Fatal("a token must be good at its own ATM and no other")
	}
	for i := range token {
		changed := []byte(token)
		changed[i] ^= 1
		if d.accepts(string(changed)) || d.accepts(token[:i]) {
			t.Errorf("a token changed or cut at byte %d is accepted", i)
		}
	}
}

func TestTokensExpire(t *testing.T) {
	d := openCustomers(t, t.TempDir())
	session := d.signIn("1001", "1111")
	for ahead, want := range map[time.Duration]bool{customerLifetime - time.Second: true, customerLifetime: false} {
		if d.ahead = ahead; d.accepts(session.Token) != want || d.Valid(session) != want {
			t.Errorf("after %v, want valid = %v", ahead, want)
		}
	}
}

func TestTokensAndSignOutsOutlastARestart(t *testing.T) {
	dir := t.TempDir()
	d := openCustomers(t, dir)
	kept, ended := d.signIn("1001", "1111"), d.signIn("1001", "1111")
	if err := d.SignOut(ended); err != nil {
		t.Fatal(err)
	}
	for _, d := range []*fixture{d, openCustomers(t, dir)} {
		if !d.accepts(kept.Token) || d.accepts(ended.Token) || d.Valid(ended) {
			t.Error("only the token that was signed out must be refused")
		}
	}
}

func TestSignOutsAreBoundedWithoutRevivingAToken(t *testing.T) {
	d := openCustomers(t, t.TempDir())
	other := d.signIn("1002", "2222")
	var ended []Session
	for range 2 * maxRevoked {
		session := d.signIn("1001", "1111")
		if err := d.SignOut(session); err != nil {
			t.Fatal(err)
		}
		ended = append(ended, session)
	}
	for i, session := range ended {
		if d.Valid(session) {
			t.Errorf("token %d is good again", i)
		}
	}
	if n := len(d.tokens.revoked["1001"].Tokens); n > maxRevoked || !d.Valid(other) || !d.Valid(d.signIn("1001", "1111")) {
		t.Errorf("%d sign-outs are remembered, and other sessions must stand", n)
	}

	d.ahead = customerLifetime + time.Second
	if kept := d.wholeRecord().SignedOut; len(kept) != 0 {
		t.Errorf("expired sign-outs are kept: %v", kept)
	}
}

func TestASignOutWritesNoMoreForOtherCustomers(t *testing.T) {
	dir := t.TempDir()
	path, d := filepath.Join(dir, "sessions.json"), openCustomers(t, dir)
	signOut := func(account int) string {
		token, c := d.tokens.issue(fmt.Sprint(account), "")
		if err := d.SignOut(Session{Account: bank.AccountID(c.subject), expires: c.expires}); err != nil {
			t.Fatal(err)
		}
		return token
	}
	for account := range 5000 {
		_, c := d.tokens.issue(fmt.Sprint(100000+account), "")
		d.tokens.revoke(c)
	}
	d.file.room = 0
	ended := []string{signOut(1)}
	before, _ := os.Stat(path)
	ended = append(ended, signOut(2), signOut(2))
	if after, _ := os.Stat(path); !os.SameFile(before, after) || after.Size()-before.Size() > 300 {
		t.Errorf("two sign-outs took the file from %d bytes to %d, or replaced it", before.Size(), after.Size())
	}

	// A change that a power cut tore spoils neither those before it nor those after.
	whole, _ := os.ReadFile(path)
	if err := os.WriteFile(path, append(whole, `{"signed_out":{"3":{"tok`...), 0o600); err != nil {
		t.Fatal(err)
	}
	d = openCustomers(t, dir)
	ended = append(ended, signOut(4), signOut(5))
	d = openCustomers(t, dir)
	if len(d.tokens.revoked) != 5004 || slices.ContainsFunc(ended, d.accepts) {
		t.Errorf("%d accounts have sign-outs, and some token may be good again", len(d.tokens.revoked))
	}
}

func BenchmarkSignOut(b *testing.B) {
	for _, others := range []int{10, 100_000} {
		b.Run(fmt.Sprint(others, " others"), func(b *testing.B) {
			c, _ := NewCustomers(CustomerOptions{DataDir: b.TempDir()})
			for account := range others {
				c.tokens.revoke(claim{subject: fmt.Sprint(account), expires: math.MaxInt64})
			}
			for b.Loop() {
				_, token := c.tokens.issue("1001", "")
				if err := c.SignOut(Session{Account: "1001", expires: token.expires}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func TestASignOutThatCannotBeStoredSaysSoAndStillHolds(t *testing.T) {
	dir := t.TempDir()
	d := openCustomers(t, dir)
	session := d.signIn("1001", "1111")
	if err := os.RemoveAll(dir); err != nil {
		t.Fatal(err)
	}
	if err := d.SignOut(session); err == nil || strings.Contains(err.Error(), dir) || d.Valid(session) {
		t.Errorf("signing out gave %v, and valid = %v", err, d.Valid(session))
	}
}

func TestADamagedSessionFileIsNamed(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "sessions.json"), []byte(`{"key":""}`), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := NewCustomers(CustomerOptions{DataDir: dir}); err == nil ||
		!strings.Contains(err.Error(), "sessions.json is damaged") {
		t.Errorf("got %v", err)
	}
}

func TestEachATMHasACookieOfItsOwnThatNeedsItsPageKey(t *testing.T) {
	first, second := openCustomers(t, t.TempDir()), openCustomers(t, t.TempDir())
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet,
		"https://localhost/?page_key="+strings.Repeat("k", minPageKey), nil)
	err := errors.Join(first.SetCookie(w, r, first.signIn("1001", "1111")),
		second.SetCookie(w, r, second.signIn("1002", "2222")))
	if err != nil {
		t.Fatal(err)
	}
	for _, cookie := range w.Result().Cookies() {
		if !cookie.HttpOnly || !cookie.Secure || cookie.SameSite != http.SameSiteLaxMode {
			t.Errorf("the cookie is %v", cookie)
		}
		r.AddCookie(cookie)
		if first.accepts(cookie.Value) || second.accepts(cookie.Value) {
			t.Error("a cookie's value passes as a bearer token")
		}
	}
	for d, want := range map[*fixture]bank.AccountID{first: "1001", second: "1002"} {
		if session, err := d.Session(r); err != nil || session.Account != want {
			t.Errorf("got %q, %v, want %s", session.Account, err, want)
		}
	}
	for _, query := range []string{"", "page_key=", "page_key=" + strings.Repeat("x", minPageKey)} {
		r.URL.RawQuery = query
		if _, err := first.Session(r); !errors.Is(err, errNoPageKey) {
			t.Errorf("the cookie with the query %q gave %v", query, err)
		}
	}
}

func TestWrongPINsOutlastARestart(t *testing.T) {
	dir := t.TempDir()
	for range freeGuesses {
		openCustomers(t, dir).refuses("1001", "9999", http.StatusUnauthorized)
	}
	d := openCustomers(t, dir)
	d.refuses("1001", "1111", http.StatusTooManyRequests)
	d.signIn("1002", "2222")

	// A lock that was stored under a clock 8 hours ahead is no longer for that.
	d.ahead = 8 * time.Hour
	d.refuses("1001", "9999", http.StatusUnauthorized)
	d = openCustomers(t, dir)
	if left := d.refuses("1001", "1111", http.StatusTooManyRequests).RetryAfter; left != 2*firstLock {
		t.Errorf("the second lock lasts %v", left)
	}

	d.ahead = 2 * firstLock
	d.signIn("1001", "1111")
	d = openCustomers(t, dir)
	d.refuses("1001", "9999", http.StatusUnauthorized)
	d.signIn("1001", "1111")
}
