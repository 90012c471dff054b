package sim

import (
	"slices"
	"strings"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
)

// The operations of goodHistory.
const (
	opened = iota
	paidHere
	paidThere
	deposited
	declined
	queried
	turnedAway
)

// goodHistory is the partition that pays twice: $80 from $100 on both sides, then a deposit, a
// declined withdrawal and a query, all final, and a request that is refused.
func goodHistory(t *testing.T) *history {
	h := new(history)
	book, seq := bank.NewBook(0, bank.Snapshot{}, nil), [2]uint64{}
	stamp := func(e bank.Entry, id bank.ID) {
		seq[id.Origin]++
		e.ID, e.Seq = id, seq[id.Origin]
		book.Learn(e)
	}
	for i, o := range []struct {
		atm     int
		request atm.Request
		receipt atm.Receipt
	}{
		{0, atm.Request{Kind: bank.Open, Amount: 10000, Terms: &bank.Terms{OverdraftFee: 3000}}, atm.Receipt{Final: true, Answer: bank.Answer{Balance: 10000}}},
		{0, atm.Request{Kind: bank.Withdrawal, Amount: 8000}, atm.Receipt{Answer: bank.Answer{Balance: 2000}, Settlement: bank.Confirmed}},
		{1, atm.Request{Kind: bank.Withdrawal, Amount: 8000}, atm.Receipt{Answer: bank.Answer{Balance: 2000}, Settlement: bank.ForcePosted, Fee: 3000}},
		{0, atm.Request{Kind: bank.Deposit, Amount: 10000}, atm.Receipt{Final: true, Answer: bank.Answer{Balance: 1000}}},
		{1, atm.Request{Kind: bank.Withdrawal, Amount: 2000}, atm.Receipt{Final: true, Answer: bank.Answer{Reason: bank.InsufficientFunds, Balance: 1000}}},
		{1, atm.Request{Kind: bank.Query}, atm.Receipt{Final: true, Answer: bank.Answer{Balance: 1000}}},
	} {
		o.request.Account, o.request.Key = "1001", string(rune('a'+i))
		o.receipt.ID = bank.ID{Stamp: bank.Stamp(100 + 100*i), Origin: o.atm}
		r := reply{Receipt: o.receipt, at: second(i) + 5, settled: 1, standIn: new(int64(8000))}
		op := &operation{atm: o.atm, request: o.request, called: second(i), deadline: r.at, replies: []reply{r, r}}
		h.operations = append(h.operations, op)
		e := op.entry()
		e.ID, e.Key = r.ID, bank.KeyOf(o.request.Key)
		if e.Kind != bank.Query {
			stamp(e, e.ID)
		}
		if !r.Final {
			stamp(e.Advise(r.Answer), bank.ID{Stamp: e.ID.Stamp + 50, Origin: o.atm})
		}
	}
	h.operations = append(h.operations, &operation{request: atm.Request{Kind: bank.Deposit, Account: "1001", Amount: 1, Key: "z"}, refused: true})

	var journal []bank.Posting
	for _, through := range []bank.Stamp{350, 1e9 + 1} {
		_, err := book.SettleEpoch(bank.Span{Through: through}, func(p bank.Posting) { journal = append(journal, p) })
		if err != nil {
			t.Fatal(err)
		}
		for atm := range 2 {
			h.samples = append(h.samples, sample{atm, second(deposited) - 1, through, book.Totals().Entries, book.Accounts(), book.Marks()})
		}
	}
	h.replicas = []replica{{journal, book.Accounts()}, {slices.Clone(journal), book.Accounts()}}
	return h
}

func second(n int) time.Duration { return time.Duration(n) * time.Second }

// retell changes all the replies to an operation.
func (h *history) retell(operation int, change func(*reply)) {
	for i := range h.operations[operation].replies {
		change(&h.operations[operation].replies[i])
	}
}

// rewrite changes every replica's journal in the same way.
func (h *history) rewrite(change func([]bank.Posting) []bank.Posting) {
	for i := range h.replicas {
		h.replicas[i].journal = change(h.replicas[i].journal)
	}
}

// badHistories are, by the check that must reject them, ways to spoil goodHistory.
var badHistories = map[string]map[string]func(*history){
	"1, the journals and accounts agree": {
		"a replica lacks an entry": func(h *history) { h.replicas[1].journal = h.replicas[1].journal[:6] },
		"a replica is a cent off":  func(h *history) { h.replicas[1].accounts[0].Balance++ },
	},
	"1, replicas agree": {
		"all replicas skip a fee": func(h *history) {
			h.rewrite(func(j []bank.Posting) []bank.Posting { j[4].Fee = 0; return j })
		},
		"all replicas skip a number": func(h *history) {
			h.rewrite(func(j []bank.Posting) []bank.Posting { j[6].Seq++; return j })
		},
	},
	"1, a frontier fixes the ledger": {
		"an entry came behind a frontier": func(h *history) { h.samples[0].frontier = 400 },
		"a ledger was wrong for a while":  func(h *history) { h.samples[0].accounts[0].Fees = 0 },
		"digests differ":                  func(h *history) { h.samples[3].marks[0].Digest = "other" },
	},
	"2, a final answer is the fold": {
		"a wrong balance":          func(h *history) { h.retell(deposited, func(r *reply) { r.Answer.Balance = 12000 }) },
		"a stale query":            func(h *history) { h.retell(queried, func(r *reply) { r.Answer.Balance = -9000 }) },
		"a guess was called final": func(h *history) { h.retell(paidThere, func(r *reply) { r.Final = true }) },
	},
	"2, an answer never changes": {
		"a repeat is declined":      func(h *history) { h.operations[paidThere].replies[1].Answer.Reason = bank.InsufficientFunds },
		"a repeat is pending again": func(h *history) { h.operations[deposited].replies[1].Pending = true },
		"a restart forgets an answer": func(h *history) {
			r := &h.operations[paidThere].replies[1]
			r.Pending, r.run = true, 1
		},
		"a repeat has another id": func(h *history) { h.operations[deposited].replies[1].ID.Stamp++ },
	},
	"2, final answers are linearizable": {
		// The fold at its tag is right, but a slow clock put the tag before a deposit that had been answered.
		"a query is stamped in the past": func(h *history) {
			h.retell(queried, func(r *reply) { r.ID.Stamp, r.Answer.Balance = 360, -9000 })
		},
		"an answer foresees a deposit": func(h *history) {
			h.operations[deposited].called = second(queried) + 10
			h.retell(deposited, func(r *reply) { r.at = second(queried) + 20 })
		},
	},
	"3, final debits keep within the overdraft limit": {
		"both withdrawals are final": func(h *history) {
			h.retell(paidHere, func(r *reply) { r.Final = true })
			h.retell(paidThere, func(r *reply) { r.Final = true })
		},
	},
	"4, the books follow what customers were told": {
		"a final answer has an advice": func(h *history) { h.retell(paidHere, func(r *reply) { r.Final = true }) },
		"a receipt hides a force post": func(h *history) { h.retell(paidThere, func(r *reply) { r.Settlement = bank.Confirmed }) },
		"cash was paid and not booked": func(h *history) { h.retell(declined, func(r *reply) { r.Answer.Reason = bank.NoReason }) },
		"a fee is not accounted for":   func(h *history) { h.replicas[0].accounts[0].Fees = 0 },
	},
	"4, each provisional debit has its advice": {
		"an advice is lost": func(h *history) {
			h.rewrite(func(j []bank.Posting) []bank.Posting { return slices.Delete(j, 2, 3) })
		},
	},
	"5, each receipt has its line": {
		"an answer has no entry": func(h *history) { h.retell(deposited, func(r *reply) { r.ID.Stamp++ }) },
	},
	"5, a request takes effect once or, if refused, never": {
		"an answered request is lost": func(h *history) { h.rewrite(func(j []bank.Posting) []bank.Posting { return j[:6] }) },
		"a repeat posts again":        func(h *history) { h.rewrite(func(j []bank.Posting) []bank.Posting { return append(j, j[5]) }) },
		"a refused request posts":     func(h *history) { h.operations[deposited].refused, h.operations[deposited].replies = true, nil },
		"a request is never answered": func(h *history) { h.retell(deposited, func(r *reply) { r.Pending = true }) },
		"an entry comes from nowhere": func(h *history) { h.operations = h.operations[:declined] },
	},
	"6, availability-first answers in time": {
		"late":  func(h *history) { h.retell(paidThere, func(r *reply) { r.at++ }) },
		"never": func(h *history) { h.operations[queried].replies = nil },
	},
	"11, a request under one key takes effect once, at however many ATMs": {
		"a repeat pays again": func(h *history) {
			h.operations[paidThere].request.Key, h.operations[paidThere].sameKey = "b", h.operations[paidHere:paidThere]
			h.rewrite(func(j []bank.Posting) []bank.Posting { j[3].Key, j[4].Key = j[1].Key, j[1].Key; return j })
		},
		"a decline hides the charge": func(h *history) {
			h.operations[paidHere].sameKey = h.operations[turnedAway:]
			h.retell(paidHere, func(r *reply) { r.Answer.Reason = bank.StandInLimit })
		},
	},
	"the stand-in limit": {
		"one payout is too large":  func(h *history) { h.retell(paidHere, func(r *reply) { r.standIn = new(int64(7999)) }) },
		"two payouts are too much": func(h *history) { h.operations[paidThere].atm = 0 },
	},
}

func TestChecksAcceptAGoodHistory(t *testing.T) {
	if err := goodHistory(t).check(); err != nil {
		t.Fatal(err)
	}
}

func TestEachCheckRejectsBadHistories(t *testing.T) {
	for _, c := range checks {
		if len(badHistories[c.name]) == 0 {
			t.Errorf("no bad history shows that invariant %s can fail", c.name)
		}
		for name, spoil := range badHistories[c.name] {
			h := goodHistory(t)
			spoil(h)
			if err := h.check(); err == nil || !strings.Contains(err.Error(), "invariant "+c.name) {
				t.Errorf("%s: invariant %s held; the checks said: %v", name, c.name, err)
			}
		}
	}
}

func TestLinearizabilityIsDecidedWhenTheSearchGivesUp(t *testing.T) {
	h := goodHistory(t)
	// Forty queries wait together, and the search tries every subset of them before it looks further back.
	for range 40 {
		again := *h.operations[queried]
		h.operations = append(h.operations, &again)
	}
	ref := h.reference()
	if err := checkLinearizable(h, ref); err != nil {
		t.Fatal(err)
	}
	late := &operation{request: h.operations[queried].request, called: second(9), replies: slices.Clone(h.operations[queried].replies)}
	late.replies[0].at, late.replies[0].ID.Stamp, late.replies[0].Answer.Balance = second(10), 360, -9000
	h.operations = append(h.operations, late)
	if _, gaveUp := searchOrder(h.steps(ref), func(s step) bool { return !s.final }); !gaveUp {
		t.Fatal("the search did not give up")
	}
	if checkLinearizable(h, ref) == nil {
		t.Fatal("a stale query passed")
	}
}
