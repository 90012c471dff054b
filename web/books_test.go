package web

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"calbank/bank/atm"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/panel"
	"calbank/internal/panel/timeline"
)

func (b *testBank) recording() panel.Recording {
	_, saved := b.send("panel", operatorToken, "GET /api/v1/recording", "")
	return must(panel.ReadRecording(strings.NewReader(saved.body)))(b.t)
}

// awaitJournal waits until the newest frame has these rows of the followed account, and returns that frame.
func (b *testBank) awaitJournal(want ...string) (scene *timeline.Scene) {
	b.t.Helper()
	b.await(fmt.Sprintf("the journals are %q", want), func() bool {
		recorded := b.recording().Timeline
		scene = recorded.At(recorded.End())
		var rows []string
		for _, row := range scene.Journals.OfAccount {
			rows = append(rows, strings.Join(strings.Fields(
				fmt.Sprint(row.Standings, " ", row.ATM, " ", row.Kind, " ", row.Reason, row.Settlement)), " "))
		}
		return slices.Equal(rows, want)
	})
	return scene
}

func TestTheRecordingHoldsWhatEachATMKnowsAndHasSettled(t *testing.T) {
	b := startBank(t)
	b.preferAvailability()
	b.cutOff("atm-3")
	for _, name := range []string{"atm-1", "atm-3"} {
		must(b.customer(name, "1001").Withdraw(t.Context(), 80_00, client.Wait(patient)))(t)
	}
	split := b.awaitJournal("sss atm-1 open",
		"kk- atm-1 withdrawal", "kk- atm-1 advice", "--k atm-3 withdrawal", "--k atm-3 advice")
	b.heal()
	healed := b.awaitJournal("sss atm-1 open", "sss atm-1 withdrawal", "sss atm-1 advice confirmed",
		"sss atm-3 withdrawal insufficient_funds", "sss atm-3 advice force_posted").Journals
	same(t, "the advice's debit", healed.OfAccount[4].Ref, healed.OfAccount[3].ID)
	same(t, "the last position", healed.All[len(healed.All)-1].Position, healed.Settled[0])
	same(t, "the earlier frame", b.recording().Timeline.At(split.At).Journals.OfAccount[4].Standings, "--k")
}

func TestATailIsShortAndFindsAnAccountFarBack(t *testing.T) {
	const deposits = 300 // more than are searched
	b := startBank(t)
	ctx, c, node := t.Context(), b.customer("atm-1", "1003"), b.operator("atm-1")
	early := must(b.customer("atm-1", "1001").Deposit(ctx, 1, client.Wait(patient)))(t)
	for range deposits {
		must(c.Deposit(ctx, 1, client.Wait(0)))(t)
	}
	last := must(c.Deposit(ctx, 1, client.Wait(patient)))(t)
	ids := func(lines []api.TailLine) (ids []string) {
		for _, line := range lines {
			ids = append(ids, line.ID)
		}
		return ids
	}

	tail := must(node.Tail(ctx, "1001", 0))(t)
	same(t, "lines", len(tail.All.Settled), atm.TailLength)
	same(t, "the last", tail.All.Settled[atm.TailLength-1].Position, tail.Entries)
	same(t, "the account's lines after its opening", ids(tail.OfAccount.Settled)[1:], []string{early.ID})

	next := must(node.Tail(ctx, "1001", tail.Entries-1))(t)
	same(t, "what is new", ids(slices.Concat(next.All.Settled, next.OfAccount.Settled)), []string{last.ID})
	same(t, "it continues", next.Continues, true)
	same(t, "it continues another bank's", must(node.Tail(ctx, "", tail.Entries+1))(t).Continues, false)
}

func TestAReversedTransferOverdrawsItsPayeeWithNoStandIn(t *testing.T) {
	b := startBank(t)
	ctx, payer, payee := t.Context(), b.customer("atm-3", "1001"), b.customer("atm-1", "1003")
	b.call("panel", operatorToken, "PATCH /api/v1/settings",
		`{"mode":"availability-first","stand_in_limit_cents":0,"max_wait_ms":1500}`).want(t, http.StatusOK)
	b.call("panel", operatorToken, "PUT /api/v1/faults", `{"links":[{"from":"*","to":"atm-3","cut":true}]}`).want(t, http.StatusOK)
	transfer := must(payer.Transfer(ctx, "1003", 100_00, client.Wait(0)))(t)
	same(t, "the payee", outcome(must(payee.Withdraw(ctx, 100_00, client.Wait(patient)))(t)), "withdrawal approved final=true $0.00")
	same(t, "the payer", must(payer.Operation(ctx, transfer.ID, client.Wait(patient)))(t).Reason, "stand_in_limit")
	b.heal()
	b.await("the reversal settles", func() bool { return must(b.operator("atm-1").Account(ctx, "1003"))(t).Settled == -100_00 })

	same(t, "the overdrafts", b.recording().Audit.Overdrafts, []panel.Overdraft{{Account: "1003", PastLimit: true,
		Text: "Account 1003 fell to −$100.00, past its limit of $0.00. " +
			"A reversed transfer: atm-3 told account 1001 that its $100.00 was declined, and the money had been spent."}})
	b.call("atm-1", b.customer("atm-1", "1001").Token(), "GET /api/v1/statement?format=csv", "").
		want(t, http.StatusOK, transfer.ID+",atm-3,transfer,declined,stand_in_limit,reversed,,,1003,10000,-10000,0,0")
}

func TestPlacesReachEveryNodeAndAnUnknownOneChangesNothing(t *testing.T) {
	b := startBank(t)
	b.call("panel", operatorToken, "PUT /api/v1/faults", `{"places":{"atm-1":"LONDON","atm-3":"sao paulo"}}`).
		want(t, http.StatusOK, `"atm-1":"London"`, `"atm-3":"São Paulo"`)
	b.call("panel", operatorToken, "PUT /api/v1/faults", `{"places":{"atm-1":"Paris"}}`).
		want(t, http.StatusBadRequest, "Paris", "Cape Town")
	for _, name := range []string{"atm-2", "rti"} {
		same(t, "from "+name+" to atm-3", b.state(name).Faults.Spec.Between(name, "atm-3").Latency.String(), "97ms")
	}
}
