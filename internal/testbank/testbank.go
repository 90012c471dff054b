// Package testbank runs a bank's nodes inside a test's own process, on real links and disks.
package testbank

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/fed/link"
)

// ID is the bank's name, which its data folders hold.
const ID = "test"

// Bank is the places of three ATMs and the RTI. A test starts those that it needs.
type Bank struct {
	Members []link.Member

	ports    []*Port // by member
	settings config.Settings
	accounts []atm.Request
}

// New returns a bank that begins with these settings and accounts.
func New(t testing.TB, settings config.Settings, accounts ...atm.Request) *Bank {
	b := &Bank{settings: settings, accounts: accounts}
	for _, name := range append(config.DefaultNames(3), config.RTIName) {
		port := OpenPort(t)
		b.Members, b.ports = append(b.Members, link.Member{Name: name, Address: port.Address()}), append(b.ports, port)
	}
	return b
}

// Link listens as the named member, with no faults yet.
func (b *Bank) Link(name string) link.Config {
	self := slices.IndexFunc(b.Members, func(m link.Member) bool { return m.Name == name })
	return link.Config{
		Federation: ID, Secret: []byte("the federation secret of these tests"), Members: b.Members,
		Self: self, Listener: b.ports[self].Listen(), Faults: fault.NewInjector(name),
	}
}

// OpenATM opens the named ATM on a data folder, and returns it with the faults beneath its links.
func (b *Bank) OpenATM(name, dir string) (*atm.Node, *fault.Injector, error) {
	links := b.Link(name)
	node, err := atm.Open(atm.Options{Link: links, DataDir: dir, Settings: b.settings, Accounts: b.accounts, NewBank: true})
	return node, links.Faults, err
}

// Run starts the tasks of one process. Stop ends them and returns their errors. Called again, it returns nil.
func Run(tasks ...func(context.Context) error) (stop func() error) {
	ctx, cancel := context.WithCancel(context.Background())
	errs := make([]error, len(tasks))
	var running sync.WaitGroup
	for i, task := range tasks {
		running.Go(func() { errs[i] = task(ctx) })
	}
	return func() error {
		cancel()
		running.Wait()
		defer clear(errs)
		return errors.Join(errs...)
	}
}

// Await waits until a condition holds, and ends the test if that takes a minute.
func Await(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
