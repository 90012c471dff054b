package browser

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"calbank/bank"
	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/internal/api"
)

func wantSettled(t *testing.T, demo *harness.Demo, account bank.AccountID, want bank.Cents) {
	t.Helper()
	if got := demo.Converge().Account(account).Balance; got != want {
		t.Errorf("account %s has %v, want %v", account, got, want)
	}
}

func TestATMEverydayVisit(t *testing.T) {
	demo, browser := startATMs(t)
	at := browser.visitATM(demo.URL("atm-1"))
	at.inspect("sign-in")

	at.press("1001\r9999\r")
	at.seeText("#sign-in-problem", "the PIN is wrong")
	at.inspect("wrong-pin")
	at.press("1111\r")
	at.seeBalance("$100.00", "Settled")
	at.inspect("menu")

	at.choose("balance")
	at.seeReceipt("Your balance is $100.00", "Final", "Took")
	at.inspect("balance")

	at.choose("withdraw")
	at.inspect("withdraw")
	at.click(`[data-amount="20"]`)
	at.seeReceipt("Please take your $20.00", "$80.00", "Final")
	at.seeText("#announcement", "Please take your $20.00")
	at.seeBalance("$80.00", "Settled")
	at.inspect("final")

	at.quick("withdraw", 200)
	at.seeReceipt("Withdrawal declined", "Insufficient funds")
	at.seeText("#operation .badge-bad", "Final decline")
	at.gone("#operation .badge-final, .stamp.tone-final")
	at.inspect("declined")

	// The browser's Back leads to the menu, and stays on the page.
	eval[bool](at.tab, "(history.back(), true)")
	at.see("#menu")

	at.choose("transfer")
	at.press("1001\r5\r")
	at.seeText("#transfer-problem", "your own account")
	at.inspect("transfer")
	at.press("7777\r")
	at.seeReceipt("Transfer declined", "no account 7777")
	at.choose("transfer")
	at.click(`[data-payee="1003"]`)
	at.press("12.34\r")
	at.seeReceipt("$12.34 sent to 1003")
	wantSettled(t, demo, "1003", 1234)

	at.choose("receipts")
	at.click("#receipts li:nth-last-child(2) button")
	at.seeReceipt("$20.00 paid out")
	at.gone("[data-cash]")

	at.choose("statement")
	for _, line := range []string{"Opening balance", "Declined: $200.00 withdrawal", "Transfer to 1003", "$67.66"} {
		at.seeText("#statement", line)
	}
	at.inspect("statement")
	csv := eval[string](at.tab, `fetch(document.querySelector("a[download]").href).then(r => r.text())`)
	if !strings.HasPrefix(csv, "time,") || !strings.Contains(csv, "1234,-1234,0,6766") {
		t.Errorf("the CSV lacks its header or the transfer:\n%s", csv)
	}

	at.click("[data-sign-out]")
	at.see("#sign-in")
	at.reload()
	at.see("#sign-in")
	at.insertCard("1003")
	at.choose("receipts")
	at.seeText("#receipts", "None yet")
}

func TestATMReadsAmountsAsPeopleMeanThem(t *testing.T) {
	demo, browser := startATMs(t, "--atms", "2")
	at := browser.visitATM(demo.URL("atm-1"))
	at.insertCard("1003")
	for typed, read := range map[string]string{"20": "$20.00", " 20.5 ": "$20.50", "$1,250.50": "$1,250.50", "20,50": "$20.50"} {
		at.choose("deposit")
		at.press(typed + "\r")
		at.seeReceipt(read + " deposited")
	}
	at.choose("deposit")
	for typed, message := range map[string]string{
		"1.005": "two decimal places", "-5": "negative", "<b>ten</b>": "number of dollars", "0": "smallest", "2000000": "largest",
	} {
		at.fill("#deposit input", typed+"\r")
		at.seeText("#deposit-problem", message)
		at.see(`input[aria-invalid="true"]:focus`)
	}
	at.fill("#deposit input", "1,2,3\r")
	at.seeText("#deposit-problem", "separators")
	at.inspect("bad-amount")
	wantSettled(t, demo, "1003", 131150)
}

func TestATMKeypadAndKeyboard(t *testing.T) {
	demo, browser := startATMs(t, "--atms", "2")
	at := browser.visitATM(demo.URL("atm-1"))

	at.resize(360, 740)
	at.keypad("1", "00", "7", "clear", "2", "enter", "2", "2", "2", "2", "enter")
	at.see("#menu")
	at.keypad("1", "9", "cancel", "1", "1", "2", ".", "5", "enter")
	at.seeReceipt("Please take your $12.50")
	at.keypad("enter")
	at.see("#menu")

	at.resize(1440, 900)
	at.click(`[data-presses="r2"]`)
	at.see("#deposit")
	at.click(`[data-presses="r1"]`)
	at.seeReceipt("$40.00 deposited")

	at.see("#operation-title:focus")
	at.press(kb.Escape + "2" + kb.Tab + kb.Enter)
	at.seeReceipt("$20.00 deposited")
	wantSettled(t, demo, "1002", 14750)
}

func TestATMDoubleClickPaysOnce(t *testing.T) {
	demo, browser := startATMs(t, "--atms", "2")
	at := browser.visitATM(demo.URL("atm-1"))
	at.insertCard("1001")

	// The second click falls where a quick amount has just appeared.
	at.doubleClick(`[data-go="withdraw"]`)
	at.doubleClick(`[data-amount="20"]`)
	at.seeReceipt("Please take your $20.00")

	at.choose("withdraw")
	at.press("5")
	at.doubleClick(`#withdraw [type="submit"]`)
	at.seeReceipt("Please take your $5.00")
	wantSettled(t, demo, "1001", 7500)
}

func TestATMRepeatsARequestWhoseReplyWasLost(t *testing.T) {
	demo, browser := startATMs(t, "--atms", "2")
	target, err := url.Parse(demo.URL("atm-1"))
	harness.Check(t, err)
	// The ATM takes the request, its reply is lost, and the repeats are refused in each way in turn.
	var refusal atomic.Pointer[[2]string]
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.ModifyResponse = func(r *http.Response) error {
		if with := refusal.Load(); r.Request.URL.Path == "/ui/operations" && with != nil {
			r.Body.Close()
			r.StatusCode, _ = strconv.Atoi(with[0])
			r.Body = io.NopCloser(strings.NewReader(with[1]))
			r.Header.Del("Content-Length")
		}
		return nil
	}
	front := httptest.NewServer(proxy)
	t.Cleanup(front.Close)

	at := browser.visitATM(front.URL)
	at.console.expect("502 (Bad Gateway)", "429 (Too Many Requests)", "401 (Unauthorized)")
	at.insertCard("1001")
	at.choose("withdraw")
	refusal.Store(&[2]string{"502", ""})
	at.click(`[data-amount="40"]`)
	at.seeText("#sending", "cannot count twice")
	at.keypad("cancel")
	at.seeText("#sending", "cannot be cancelled")
	at.inspect("sending")
	at.reload()
	for status, field := range map[string]string{"429": "detail", "401": "detail", "200": "refusal"} {
		refusal.Store(&[2]string{status, fmt.Sprintf(`{%q: "refused with %s"}`, field, status)})
		at.seeText("#sending", "refused with "+status)
	}
	at.click("[data-sign-out]")
	at.insertCard("1001")
	at.see("#sending")
	refusal.Store(nil)
	at.seeReceipt("Please take your $40.00")
	wantSettled(t, demo, "1001", 6000)
}

func TestATMCannotCancelAndShowsEveryPayout(t *testing.T) {
	demo, browser := startATMs(t, "--atms", "2")
	at := browser.visitATM(demo.URL("atm-1"))
	at.insertCard("1001")
	demo.Configure(api.SettingsPatch{RefuseAfter: new(config.Millis(0))})
	demo.CutOff("atm-2")
	at.quick("withdraw", 20)
	at.keypad("cancel")
	at.seeText("#menu", "Your withdrawal of $20.00 cannot be cancelled")
	at.inspect("not-cancelled")

	at.reload()
	at.seeText("#menu", "cannot be cancelled")
	at.choose("withdraw")
	at.click(`[data-amount="40"]`)
	at.seeText("#another", "Your withdrawal of $20.00 cannot be cancelled")
	at.inspect("second-request")
	at.click("[data-accept-another]")
	at.seeReceipt("Withdrawal of $40.00")
	at.click("[data-sign-out]")
	at.see("#sign-in")

	demo.Heal()
	wantSettled(t, demo, "1001", 4000)
	at.insertCard("1001")
	at.seeReceipt("Please take your $20.00", "Next: $40.00")
	at.inspect("more-to-come")
	at.reload()
	at.seeReceipt("Please take your $20.00")
	at.keypad("enter")
	at.seeReceipt("Please take your $40.00", "Done")
	at.keypad("enter")
	at.seeText("#menu", "Touch the screen")
}

func TestATMWaitsOutAPartition(t *testing.T) {
	demo, browser := startATMs(t, "--atms", "8")
	at := browser.visitATM(demo.URL("atm-1"))
	at.insertCard("1001")
	demo.Configure(api.SettingsPatch{Patience: new(config.Millis(60000)), RefuseAfter: new(config.Millis(0))})
	demo.CutOff("atm-3", "atm-4", "atm-5", "atm-6", "atm-7", "atm-8")
	at.seeBalance("$100.00", "Stale")
	at.inspect("stale")

	at.quick("withdraw", 80)
	at.seeReceipt("Checking with the bank", "Withdrawal of $80.00")
	at.seeText("#waiting-for", "waiting for atm-3 atm-4 atm-5 atm-6 atm-7 atm-8")
	at.until(fmt.Sprintf("%s.innerText !== %s", shown(`[role="timer"]`), js(at.text(`[role="timer"]`))))
	at.inspect("waiting")

	demo.Configure(api.SettingsPatch{Patience: new(config.Millis(100))})
	at.seeReceipt("Sorry to keep you waiting", "Your request stands", "atm-8")
	at.inspect("apology")
	at.reload()
	at.seeReceipt("Sorry to keep you waiting")

	demo.Configure(api.SettingsPatch{RefuseAfter: new(config.Millis(100))})
	at.click(`[data-go="menu"]`)
	at.seeText("#menu", "out of touch with atm-3")
	at.inspect("limited")
	at.choose("deposit")
	at.click(`[data-amount="20"]`)
	at.seeText("#refused", "Nothing was done")
	at.inspect("refused")
	at.choose("receipts")
	at.click("[data-receipt]")
	at.see(`[role="timer"]`)

	demo.Heal()
	at.seeReceipt("Please take your $80.00", "Final")
	at.see("#operation-title:focus")
	at.reload()
	at.seeReceipt("Please take your $80.00", "Final")
	wantSettled(t, demo, "1001", 2000)
}

func TestATMSettlesProvisionalReceiptsLive(t *testing.T) {
	demo, browser := startATMs(t)
	first, second := browser.visitATM(demo.URL("atm-1")), browser.visitATM(demo.URL("atm-2"))
	first.insertCard("1001")
	second.insertCard("1001")
	demo.SetMode(config.AvailabilityFirst)
	demo.CutOff("atm-2")
	second.seeText("#mode", "availability-first")

	first.quick("withdraw", 80)
	first.seeReceipt("Please take your $80.00", "Provisional")
	second.quick("withdraw", 80)
	second.seeReceipt("Please take your $80.00", "Provisional", "a fee of $30.00 will follow")
	second.seeBalance("$20.00", "Provisional")
	second.inspect("provisional")

	// The stand-in limit makes atm-3 decline what the books allow.
	third := browser.visitATM(demo.URL("atm-3"))
	third.insertCard("1002")
	third.quick("deposit", 200)
	third.seeReceipt("$200.00 deposited")
	third.quick("deposit", 200)
	third.seeReceipt("$200.00 deposited")
	third.choose("withdraw")
	third.press("600\r")
	third.click("[data-accept-fee]")
	third.seeReceipt("Withdrawal declined", "stand-in limit")
	third.inspect("stand-in-limit")
	third.click(`[data-go="menu"]`)
	third.seeText("#menu", "3 open")
	third.inspect("open-receipts")
	third.choose("receipts")

	demo.Heal()
	first.seeReceipt("Confirmed")
	first.inspect("confirmed")
	second.seeReceipt("Force-posted", "overdraft fee of $30.00")
	second.seeBalance("-$90.00", "Settled")
	second.inspect("force-posted")
	second.choose("statement")
	second.seeText("#statement", "Force-posted withdrawal")
	second.inspect("statement-force-posted")

	third.seeText("#receipts", "Reversed")
	third.inspect("receipts")
	third.click("[data-receipt]")
	third.seeReceipt("Reversed", "The $600.00 stays in your account")
	third.seeBalance("$500.00", "Settled")
	third.inspect("reversed")
}

func TestATMPushesLeaveTheCustomerAlone(t *testing.T) {
	demo, browser := startATMs(t, "--atms", "2")
	one, two := browser.visitATM(demo.URL("atm-1")), browser.visitATM(demo.URL("atm-2"))
	one.insertCard("1001")
	two.insertCard("1002")
	one.reload()
	one.seeText("#balance", "Account 1001")
	two.reload()
	two.seeText("#balance", "Account 1002")

	one.choose("withdraw")
	one.press("14" + kb.ArrowLeft)
	two.choose("transfer")
	two.press("1001\r25\r")
	one.seeBalance("$125.00", "Settled")
	one.press("0\r")
	one.seeReceipt("Please take your $104.00")

	elsewhere := demo.SignIn("atm-2", "1001")
	one.choose("statement")
	for range 20 {
		elsewhere.Deposit(100)
	}
	one.seeText("#statement tbody tr:first-child", "$41.00")
	one.click("[data-before]")
	one.seeText("#statement", "Opening balance")
	one.click("[data-before]")
	one.seeText("#statement tbody tr:first-child", "$41.00")

	// Signing out in one tab ends the visit in another.
	twin := browser.visitATM(demo.URL("atm-1"))
	twin.click("[data-sign-out]")
	one.see("#sign-in")
	two.seeText("#balance", "Account 1002")
}

func TestATMMendsALostConnection(t *testing.T) {
	demo, browser := startATMs(t, "--atms", "2")
	at := browser.visitATM(demo.URL("atm-1"))
	at.console.expect(connectionErrors...)
	at.insertCard("1001")
	at.choose("withdraw")
	at.press("30")

	demo.Kill("atm-1")
	at.seeText("#offline", "Connection lost")
	at.seeBalance("$100.00", "Stale")
	at.press("\r")
	at.seeText("#withdraw-problem", "nothing was sent")
	at.inspect("offline")

	demo.Start("atm-1")
	at.gone("#offline")
	at.gone("#withdraw-problem:not(:empty)")
	at.seeBalance("$100.00", "Settled")
	at.press("\r")
	at.seeReceipt("Please take your $30.00")
	wantSettled(t, demo, "1001", 7000)
}

func TestATMRemembersLightOrDark(t *testing.T) {
	demo, browser := startATMs(t, "--atms", "2")
	at := browser.visitATM(demo.URL("atm-1"))
	at.prefer("light", false)
	at.click("[data-scheme-toggle]")
	at.reload()
	at.until(`getComputedStyle(document.body).colorScheme === "dark"`)
}

func TestATMEmbedded(t *testing.T) {
	demo, browser := startATMs(t, "--atms", "2")
	at := browser.visitATM(demo.URL("atm-1") + "/?embed=1")
	at.resize(300, 380)
	at.see("body.embedded")
	at.insertCard("1002")
	at.choose("withdraw")
	at.keypad("1", "5", "0", "enter")
	at.seeText("#fee", "With the overdraft fee of $30.00, your balance would be -$80.00")
	at.inspect("fee-warning")
	at.click(`[data-go="menu"]`)
	wantSettled(t, demo, "1002", 10000)
	at.choose("withdraw")
	at.keypad("1", "5", "0", "enter")
	at.click("[data-accept-fee]")
	at.seeReceipt("Please take your $150.00", "overdraft fee of $30.00")
	at.seeBalance("-$80.00", "Settled")
	at.inspect("overdraft")
}

func TestATMExplainsQuorum(t *testing.T) {
	demo, browser := startATMs(t)
	demo.Configure(api.SettingsPatch{Quorum: new(true), Patience: new(config.Millis(100))})
	at := browser.visitATM(demo.URL("atm-3"))
	at.insertCard("1002")
	harness.Await(t, "quorum is in force", func() error {
		if epoch := demo.Cluster().Node("atm-3").Epoch; epoch == nil || !epoch.Quorum {
			return fmt.Errorf("the epoch is %+v", epoch)
		}
		return nil
	})
	at.choose("withdraw")
	at.click(`[data-amount="200"]`)
	at.click("[data-accept-fee]")
	at.seeReceipt("Please take your $200.00", "A majority of the ATMs agreed", "Stored on", "disks")
	at.inspect("copies")

	demo.CutOff("atm-3")
	at.quick("deposit", 20)
	at.seeReceipt("This machine cannot reach most of the bank", "Your request stands")
	at.inspect("minority")
	demo.SignIn("atm-1", "1002").Deposit(5_00)
	demo.Heal()
	at.seeReceipt("$20.00 deposited", "Final")
	at.choose("statement")
	at.seeText("#statement tbody tr:first-child", "Booked late")
	at.inspect("late")
}
