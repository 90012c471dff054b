package web

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"calbank/bank"
	"calbank/config"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

func outcome(r api.Receipt) string {
	return strings.Join(strings.Fields(fmt.Sprint(r.Kind, " ", r.Status, " ", r.Reason, " final=", r.Final, " ", r.Settlement, " ", r.Balance)), " ")
}

func TestReceipts(t *testing.T) {
	b := startBank(t)
	ctx, wait, c := t.Context(), client.Wait(patient), b.customer("atm-2", "1001")
	same(t, "deposit", outcome(must(c.Deposit(ctx, 50, wait))(t)), "deposit approved final=true $100.50")
	same(t, "too much", outcome(must(c.Withdraw(ctx, 100_51, wait))(t)), "withdrawal declined insufficient_funds final=true $100.50")
	same(t, "stranger", outcome(must(c.Transfer(ctx, "4040", 1, wait))(t)), "transfer declined unknown_account final=true $100.50")
	transfer := must(c.Transfer(ctx, "1003", 100_50, wait))(t)
	same(t, "transfer", outcome(transfer), "transfer approved final=true $0.00")
	same(t, "asked again", outcome(must(c.Operation(ctx, transfer.ID))(t)), outcome(transfer))
	same(t, "payee", outcome(must(b.customer("atm-3", "1003").Balance(ctx, wait))(t)), "balance approved final=true $100.50")
	b.call("atm-2", c.Token(), "GET /api/v1/balance?wait=30s", "").want(t, http.StatusOK, `"balance_cents":0`)
}

func TestBadRequestsNameTheirCauseAndChangeNothing(t *testing.T) {
	b := startBank(t)
	token := b.customer("atm-1", "1001").Token()
	for _, c := range []struct{ path, body, cause string }{
		{"deposits", `{}`, "amount_cents is missing"},
		{"deposits", `{"amount_cents":0}`, "1 to 100000000"},
		{"deposits", `{"amount_cents":100000001}`, "1 to 100000000"},
		{"withdrawals", `{"amount_cents":-5}`, "1 to 100000000"},
		{"withdrawals", `{"amount_cents":1.5}`, "whole number"},
		{"withdrawals", `{"amount_cents":1e400}`, "whole number"},
		{"withdrawals", `{"amount_cents":1,"account":"1002"}`, "unknown field"},
		{"withdrawals", `{"amount_cents":1,"to":"1002"}`, "unknown field"},
		{"withdrawals", `{"amount_cents":1,"amount_cents":2}`, "twice"},
		{"withdrawals", `{"amount_cents":1} 1`, "after top-level value"},
		{"withdrawals?wait=2m", `{"amount_cents":1}`, "wait must be"},
		{"transfers", `{"amount_cents":1}`, "to is missing"},
		{"transfers", `{"to":1002,"amount_cents":1}`, "to must be text"},
		{"transfers", `{"to":"10x2","amount_cents":1}`, "4 to 19 digits"},
		{"transfers", `{"to":"1001","amount_cents":1}`, "another account"},
		{"login", `{"account":"1001"}`, "a PIN is"},
	} {
		b.call("atm-1", token, "POST /api/v1/"+c.path, c.body).want(t, http.StatusBadRequest, c.cause)
	}
	const good = `{"amount_cents":1}`
	for _, key := range []string{"", strings.Repeat("k", 256)} {
		b.call("atm-1", token, "POST /api/v1/deposits", good, "Idempotency-Key", key).want(t, http.StatusBadRequest, "Idempotency-Key")
	}
	b.call("atm-1", token, "POST /api/v1/deposits", good+strings.Repeat(" ", 5000)).want(t, http.StatusRequestEntityTooLarge)

	_, r := b.send("atm-1", token, "POST /api/v1/deposits?wait=30s", "\ufeff"+good+"\r\n")
	r.want(t, http.StatusOK, `"balance_cents":10001`)
	journal := b.call("atm-1", operatorToken, "GET /api/v1/admin/journal", "").body
	same(t, "journal lines", strings.Count(journal, "\n"), len(demoAccounts())+1)
}

func TestAPendingOperationStandsAndItsRepeatIsTheSameOne(t *testing.T) {
	b := startBank(t)
	b.cutOff("atm-3")
	c := b.customer("atm-1", "1001")
	var pending api.Receipt
	r := b.call("atm-1", c.Token(), "POST /api/v1/withdrawals?wait=50ms", `{"amount_cents":2000}`, "Idempotency-Key", "k")
	r.want(t, http.StatusAccepted, `"status":"pending"`, `"waiting_for"`).decode(t, &pending)
	if strings.Contains(r.body, "balance_cents") {
		t.Errorf("a pending receipt has a balance: %s", r.body)
	}
	b.call("atm-1", c.Token(), "GET "+r.header.Get("Location")+"?wait=0s", "").want(t, http.StatusAccepted, pending.ID)
	b.call("atm-1", c.Token(), "POST /api/v1/withdrawals?wait=0s", `{"amount_cents":2000}`, "Idempotency-Key", "k").want(t, http.StatusAccepted, pending.ID)
	b.call("atm-1", c.Token(), "POST /api/v1/deposits", `{"amount_cents":2000}`, "Idempotency-Key", "k").want(t, http.StatusUnprocessableEntity)

	b.heal()
	same(t, "after the heal", outcome(must(c.Operation(t.Context(), pending.ID, client.Wait(patient)))(t)), "withdrawal approved final=true $80.00")
}

func TestAStalledATMIsNotReadyAndRefuses(t *testing.T) {
	b := startBank(t)
	token := b.customer("atm-1", "1001").Token()
	must(b.panel.PatchSettings(t.Context(), api.SettingsPatch{RefuseAfter: new(config.Millis(200))}))(t)
	b.kill("atm-3")
	for _, node := range []string{"atm-1", "rti"} {
		b.await(node+" is not ready", func() bool { return b.call(node, "", "GET /readyz", "").status == http.StatusServiceUnavailable })
		b.call(node, "", "GET /healthz", "").want(t, http.StatusOK)
	}
	b.await("atm-1 refuses", func() bool {
		return b.call("atm-1", token, "GET /api/v1/balance?wait=50ms", "").status == http.StatusServiceUnavailable
	})
	b.call("rti", "", "GET /metrics", "").want(t, http.StatusOK, `calbank_link_up{peer="atm-3"} 0`, `calbank_link_up{peer="atm-1"} 1`)
	b.call("atm-1", "", "GET /metrics", "").want(t, http.StatusOK, "calbank_ready 0", `calbank_mode{mode="consistency-first"} 1`,
		"calbank_accounts 3", "calbank_cal_predicted_seconds ", `calbank_cal_latency_seconds{peer="atm-3"}`)

	b.preferAvailability()
	b.await("atm-1 is ready", func() bool { return b.operator("atm-1").Ready(t.Context()) == nil })
	b.call("atm-1", token, "GET /api/v1/balance?wait=30s", "").want(t, http.StatusOK, `"final":false`)
}

func TestShutdownAnswersAWaitingRequestAsPending(t *testing.T) {
	b := startBank(t)
	c := b.customer("atm-1", "1001")
	b.cutOff("atm-3")
	answer := make(chan string)
	go func() {
		receipt, err := c.Deposit(t.Context(), 1, client.Wait(patient))
		answer <- fmt.Sprint(receipt.Status, " ", err)
	}()
	b.await("the request waits", func() bool { return b.state("atm-1").Status.Waiting == 1 })
	b.kill("atm-1")
	same(t, "the answer", <-answer, "pending <nil>")
}

func TestTheBooksAfterAPartitionPaysTwice(t *testing.T) {
	b := startBank(t)
	ctx := t.Context()
	b.preferAvailability()
	b.cutOff("atm-3")
	first, second := b.customer("atm-1", "1001"), b.customer("atm-3", "1001")
	same(t, "at atm-1", outcome(must(first.Withdraw(ctx, 80_00, client.Wait(patient)))(t)), "withdrawal approved final=false $20.00")
	paid := must(second.Withdraw(ctx, 80_00, client.Wait(patient)))(t)
	b.heal()

	want := []api.Account{{ID: "1001", Balance: -90_00, Fees: 30_00}, {ID: "1002", Balance: 100_00}, {ID: "1003"}}
	for _, name := range atmNames {
		b.await(name+" settles", func() bool { return slices.Equal(must(b.operator(name).Accounts(ctx))(t), want) })
	}
	b.call("atm-3", second.Token(), "GET /api/v1/operations/"+paid.ID, "").
		want(t, http.StatusOK, `"final":false`, `"settlement":"force_posted"`, `"balance_cents":2000`, `"fee_cents":3000`)
	b.call("atm-1", first.Token(), "GET /api/v1/statement?limit=1", "").
		want(t, http.StatusOK, `"ref":"`+paid.ID, `"change_cents":-8000,"fee_cents":3000,"balance_cents":-9000`)
	b.call("atm-1", first.Token(), "GET /api/v1/statement?format=csv", "").
		want(t, http.StatusOK, paid.ID+",atm-3,withdrawal,approved,,force_posted,,,,8000,0,0,2000")

	journal := b.call("atm-1", operatorToken, "GET /api/v1/admin/journal", "").want(t, http.StatusOK,
		`"kind":"open","account":"1003","amount_cents":0,"overdraft_limit_cents":0,"overdraft_fee_cents":3000}`,
		`{"tag":"`+paid.Tag+`","origin":"atm-3","id":"`+paid.ID+`","kind":"withdrawal","account":"1001","amount_cents":8000}`,
		`"kind":"advice","ref":"`+paid.ID+`","paid":true}`).body
	same(t, "the journal of atm-3", b.call("atm-3", operatorToken, "GET /api/v1/admin/journal", "").body, journal)
	for line := range strings.Lines(journal) {
		var fields any
		if err := errors.Join(json.Unmarshal([]byte(line), &fields), b.document("atm-1").Components.Schemas["JournalLine"].Value.VisitJSON(fields)); err != nil {
			t.Errorf("%s: %v", line, err)
		}
	}
}

func TestStatementPagesAndCSV(t *testing.T) {
	const deposits = 520 // more than the largest page
	b := startBank(t)
	ctx, c := t.Context(), b.customer("atm-1", "1003")
	for range deposits {
		must(c.Deposit(ctx, 1, client.Wait(0)))(t)
	}
	transfer := must(b.customer("atm-1", "1002").Transfer(ctx, "1003", 150_00, client.Wait(patient)))(t)

	var lines []api.StatementLine
	for page := (api.Statement{}); len(lines) == 0 || page.Next != ""; lines = append(lines, page.Entries...) {
		page = must(c.Statement(ctx, page.Next, 87))(t) // 522 lines fill exactly six pages.
		same(t, "lines on a page", len(page.Entries), 87)
	}
	newest := lines[0]
	newest.Time = ""
	same(t, "the payee's line, without the payer's fee or balance", newest, api.StatementLine{
		ID: transfer.ID, Tag: transfer.Tag, Origin: "atm-1", Kind: "transfer", Status: "approved",
		From: "1002", Amount: 150_00, Change: 150_00, Balance: 150_00 + deposits,
	})
	for i, line := range lines[1:] {
		same(t, "the running balance", line.Balance, bank.Cents(deposits-i))
	}

	r := b.call("atm-1", c.Token(), "GET /api/v1/statement", "", "Accept", "text/csv, application/json;q=0.5")
	rows := must(csv.NewReader(strings.NewReader(r.body)).ReadAll())(t)
	same(t, "rows", len(rows), 1+len(lines))
	same(t, "the first row", strings.Join(rows[1][1:], ","), transfer.ID+",atm-1,transfer,approved,,,,1002,,15000,15000,0,15520")
	same(t, "by link", b.call("atm-1", c.Token(), "GET /api/v1/statement?format=csv", "").body, r.body)

	for _, query := range []string{"limit=0", "limit=501", "before=x", "before=1-0", "before=1-0&format=csv", "format=pdf"} {
		b.call("atm-1", c.Token(), "GET /api/v1/statement?"+query, "").want(t, http.StatusBadRequest)
	}
}

func TestAKeyIsTheSameInQuotes(t *testing.T) {
	b := startBank(t)
	c := b.customer("atm-1", "1001")
	deposit := func(key string) api.Receipt {
		return must(c.Deposit(t.Context(), 1, client.Wait(patient), client.Key(key)))(t)
	}
	bare, quoted := deposit(`rent`), deposit(`"food"`)
	same(t, "in quotes", deposit(`"rent"`).ID, bare.ID)
	b.kill("atm-1")
	b.start("atm-1")
	b.http.CloseIdleConnections()
	same(t, "as it was stored", deposit(`"food"`).ID, quoted.ID)
	same(t, "without its quotes", deposit(`food`).ID, quoted.ID)
	same(t, "the balance", deposit(`"other"`).Balance, 100_03)
	b.call("atm-1", c.Token(), "POST /api/v1/deposits", `{"amount_cents":2}`, "Idempotency-Key", `"rent"`).want(t, http.StatusUnprocessableEntity)
}
