package atm_test

import (
	"errors"
	"sync"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/bank/store"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/testbank"
)

// liveATM is a node on real links and a real disk.
type liveATM struct {
	*atm.Node
	dir    string
	faults *fault.Injector
	end    func() error // ends Run, and returns its error
}

func (n liveATM) stop(t *testing.T) {
	if err := n.end(); err != nil {
		t.Errorf("%s ended with %v", n.Name(), err)
	}
}

// startLiveATMs returns three availability-first ATMs with no RTI, once they have the account.
func startLiveATMs(t *testing.T) (nodes []liveATM) {
	settings := config.DefaultSettings()
	settings.Mode, settings.MaxWait = config.AvailabilityFirst, config.MaxDelay
	b := testbank.New(t, settings, atm.Request{Kind: bank.Open, Account: account, Amount: 100_00, Terms: &bank.Terms{PINHash: "x"}})
	for _, member := range b.Members[:atms] {
		dir := t.TempDir()
		node, faults, err := b.OpenATM(member.Name, dir)
		if err != nil {
			t.Fatal(err)
		}
		live := liveATM{node, dir, faults, testbank.Run(node.Run)}
		t.Cleanup(func() { live.stop(t) })
		nodes = append(nodes, live)
	}
	for _, node := range nodes {
		testbank.Await(t, "the account is open", func() bool {
			_, open := node.Balance(account)
			return open && node.Status().NotReady == ""
		})
	}
	return nodes
}

var deposit = atm.Request{Kind: bank.Deposit, Account: account, Amount: 1}

func TestStopEndsEveryWaitAndStoresWhatItKnows(t *testing.T) {
	nodes := startLiveATMs(t)
	nodes[2].stop(t)
	settings := nodes[1].Status().Settings
	settings.MaxWait = 0
	if err := nodes[1].Configure(settings, 1); err != nil {
		t.Fatal(err)
	}
	node, request := nodes[0], deposit
	request.Key = "k"
	first, err := node.Submit(t.Context(), request, 0)
	if err != nil || !first.Pending {
		t.Fatalf("got %+v, %v", first, err)
	}
	var waiters sync.WaitGroup
	for range 50 {
		// A repeat that comes too late to be looked up is in doubt. None may be told that it never happens.
		waiters.Go(func() {
			if r, err := node.Submit(t.Context(), request, time.Hour); !errors.Is(err, atm.ErrInDoubt) && (err != nil || !r.Pending || r.ID != first.ID) {
				t.Errorf("a repeat got %+v, %v", r, err)
			}
		})
	}
	testbank.Await(t, "the peer has learnt it", func() bool { b, _ := nodes[1].Balance(account); return b.Unsettled == 1 })
	nodes[1].stop(t)
	node.stop(t)
	waiters.Wait()

	if _, err := node.Receipt(t.Context(), account, first.ID, 0); err == nil || errors.Is(err, atm.ErrUnavailable) {
		t.Errorf("a look-up after the stop got %v", err)
	}
	if _, err := node.Submit(t.Context(), deposit, 0); !errors.Is(err, atm.ErrUnavailable) {
		t.Errorf("a new request after the stop got %v", err)
	}
	disk, err := store.Open(nodes[1].dir, store.Identity{Bank: testbank.ID, Name: "atm-2", Members: node.Members()})
	if err != nil {
		t.Fatal(err)
	}
	defer disk.Close()
	if state, err := disk.Load(); err != nil || len(state.Held) != 1 {
		t.Errorf("the peer stored %+v, %v", state.Held, err)
	}
}

func TestJournalHasAllThatWasSettledWhenAsked(t *testing.T) {
	const clients, each = 500, 6 // more than one commit stores
	nodes := startLiveATMs(t)
	node := nodes[0]
	nodes[2].faults.Set(fault.Spec{Partition: [][]string{{"atm-3"}}})
	var requests sync.WaitGroup
	for range clients {
		requests.Go(func() {
			for range each {
				if _, err := node.Submit(t.Context(), deposit, 0); err != nil {
					t.Error(err)
				}
			}
		})
	}
	requests.Wait()
	nodes[2].faults.Set(fault.Spec{})
	testbank.Await(t, "all is settled", func() bool { b, _ := node.Balance(account); return b.Balance == 100_00+clients*each })
	lines := 0
	if err := node.Journal(t.Context(), func(bank.Posting) error { lines++; return nil }); err != nil || lines != 1+clients*each {
		t.Errorf("the journal has %d lines, %v", lines, err)
	}
}
