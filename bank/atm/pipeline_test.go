package atm_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
)

func orders(n int, kinds ...bank.Kind) (all []atm.Order) {
	for i := range n {
		request := atm.Request{Kind: kinds[i%len(kinds)], Account: account, Amount: 1, Key: fmt.Sprint(i)}
		all = append(all, atm.Order{Number: uint64(i), Request: request})
	}
	return all
}

// await passes each update to take, until that has said n times that it was the one wanted.
func await(t *testing.T, p *atm.Pipeline, n int, take func(atm.Update) bool) {
	t.Helper()
	for timeUp := time.After(time.Minute); n > 0; {
		select {
		case <-timeUp:
			t.Fatalf("%d updates are missing", n)
		case <-p.Ready():
		}
		for _, update := range p.Updates() {
			if take(update) {
				n--
			}
		}
	}
}

func adjust(t *testing.T, node liveATM, revision int64, edit func(*config.Settings)) {
	t.Helper()
	settings := node.Status().Settings
	edit(&settings)
	if err := node.Configure(settings, revision); err != nil {
		t.Fatal(err)
	}
}

func TestAPipelineReportsEachStageOfEveryOrderOnce(t *testing.T) {
	const n = 3000 // more than one step reports
	nodes := startLiveATMs(t)
	node := nodes[0]
	setFaults := func(spec fault.Spec) {
		for _, node := range nodes {
			node.faults.Set(spec)
		}
	}
	adjust(t, node, 1, func(s *config.Settings) { s.Patience = 1 })
	setFaults(fault.Spec{Partition: [][]string{{node.Name()}}})
	p, abandoned := node.Pipeline(), node.Pipeline()
	defer p.Close()
	stages := map[uint64]int{}
	stage := func(number int, holds func(atm.Update) bool) {
		await(t, p, n, func(u atm.Update) bool {
			if stages[u.Number]++; u.Err != nil || stages[u.Number] != number || !holds(u) {
				t.Fatalf("at stage %d, update %d of an order is %+v", number, stages[u.Number], u)
			}
			return true
		})
	}
	p.Submit(orders(n, bank.Withdrawal, bank.Deposit))
	stage(1, func(u atm.Update) bool { return u.Receipt.Pending && !u.Last })

	abandoned.Submit(orders(n, bank.Withdrawal, bank.Deposit)) // repeats
	await(t, abandoned, n, func(atm.Update) bool { return true })
	abandoned.Close()
	if kept := node.KeptCalls(); kept != n {
		t.Errorf("the ATM keeps %d calls, want only the open pipeline's %d", kept, n)
	}

	adjust(t, node, 2, func(s *config.Settings) { s.MaxWait = 0 })
	stage(2, func(u atm.Update) bool { return !u.Receipt.Pending && !u.Receipt.Final && !u.Last })
	setFaults(fault.Spec{})
	stage(3, func(u atm.Update) bool { return u.Receipt.Settlement == bank.Confirmed && u.Last })
}

func TestAStuckDiskHoldsUpNoPipeline(t *testing.T) {
	node := startLiveATMs(t)[0]
	adjust(t, node, 1, func(s *config.Settings) { s.Patience = 1 })
	p := node.Pipeline()
	defer p.Close()
	defer node.StickDiskAfter(func() { p.Submit(orders(1, bank.Deposit)) })()
	await(t, p, 1, func(u atm.Update) bool { return u.Last && errors.Is(u.Err, atm.ErrInDoubt) })
	p.Submit([]atm.Order{{Request: deposit}})
	await(t, p, 1, func(u atm.Update) bool { return u.Last && errors.Is(u.Err, atm.ErrUnavailable) })
}
