package atm

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"calbank/bank"
	"calbank/bank/store"
	"calbank/config"
	"calbank/fed/link"
)

// staleFile marks a folder that a peer has found to be an old copy, or of another history. Without it a second start could
// look new enough to get past that peer.
const staleFile = "STALE"

const staleAdvice = "going on would fork the journal. Move the folder away and start again, and the ATM rebuilds from its peers"

// Options describe one ATM.
type Options struct {
	// Link lists the ATMs, the RTI, and as extras any standby RTIs. The node closes its listener.
	Link    link.Config
	DataDir string
	// Settings hold until the operator changes them.
	Settings config.Settings
	// Accounts are opened once, by the first ATM of a new bank.
	Accounts []Request
	// NewBank is as in [CoreConfig].
	NewBank bool
	// URL is where the panel finds this ATM. The roster keeps it, for a panel whose configuration does not.
	URL string
}

// Node is a running ATM. It is safe for concurrent use.
type Node struct {
	name  string
	dir   string
	store *store.Store
	books books
	mesh  *link.Mesh
	links links

	wake     chan struct{}
	queue    queue
	patience atomic.Int64

	mu       *coreLock // guards the rest, and is held during a step
	stepped  sync.Cond // on mu: a step has ended, or the node has closed
	core     *Core
	waiters  map[bank.Stamp][]*call
	followed followed
	watchers map[bank.AccountID]map[chan struct{}]struct{}
	closed   bool
}

// books reads what a node has settled and stored.
type books interface {
	Journal(ctx context.Context, each func(bank.Posting) error) error
	Postings(after uint64, limit int) ([]bank.Posting, error)
	Statement(ctx context.Context, account bank.AccountID, before bank.ID, limit int) ([]bank.Posting, error)
}

func newNode(name string, mu *coreLock) *Node {
	return &Node{
		name: name, wake: make(chan struct{}, 1), mu: mu, stepped: sync.Cond{L: mu},
		waiters: map[bank.Stamp][]*call{}, watchers: map[bank.AccountID]map[chan struct{}]struct{}{},
	}
}

// startCore makes the core, which reports to the node's callers.
func (n *Node) startCore(c CoreConfig) (err error) {
	c.Answered, c.Overdue, c.Changed = n.answered, n.overdue, n.changed
	n.core, err = NewCore(c)
	if err != nil {
		return err
	}
	n.patience.Store(int64(n.core.settings.Patience.Duration()))
	return nil
}

// Open opens an ATM's data folder and its links. Run must follow, and closes them.
func Open(o Options) (_ *Node, err error) {
	n := newNode(o.Link.Members[o.Link.Self].Name, newCoreLock())
	n.dir = o.DataDir
	n.mu.Lock()
	defer n.mu.Unlock()
	var founders []string
	for _, m := range o.Link.Members[:len(o.Link.Members)-1-o.Link.Extras] {
		founders = append(founders, m.Name)
	}
	defer func() {
		if err != nil {
			_ = o.Link.Listener.Close() // the error that matters is the one in hand
		}
	}()
	// The roster lives in the folder, so the configuration may list other members.
	n.store, err = store.Open(o.DataDir, store.Identity{Bank: o.Link.Federation, Name: n.name, Members: founders})
	if err != nil {
		return nil, err
	}
	n.books = n.store
	n.links.init(&o.Link)
	err = n.startCore(CoreConfig{
		Members: founders, Standbys: o.Link.Extras, Self: o.Link.Self, Settings: o.Settings,
		Accounts: o.Accounts, NewBank: o.NewBank,
		Links: &n.links, Link: o.Link.Members[o.Link.Self].Address, URL: o.URL,
		Disk: waitedDisk{n.store, n.mu}, Faults: o.Link.Faults, Log: o.Link.Log,
		Send:  func(link int, packet []byte) { n.mesh.Send(link, packet) },
		Flush: func() { n.mesh.Flush() },
	})
	if errors.Is(err, ErrRetired) {
		err = fmt.Errorf("%s: %w", n.dir, err)
	}
	if err == nil {
		err = n.checkStaleMark()
	}
	if err == nil {
		n.mesh, err = n.links.open(o.Link)
	}
	if err != nil {
		return nil, errors.Join(err, n.store.Close())
	}
	return n, nil
}

func (n *Node) checkStaleMark() error {
	mark := filepath.Join(n.dir, staleFile)
	found, err := os.ReadFile(mark)
	if err != nil {
		return nil
	}
	if n.core.folder.claimed {
		return os.Remove(mark) // the database has been replaced since
	}
	err = ErrStale
	if strings.Contains(string(found), ErrForked.Error()) {
		err = ErrForked
	}
	return fmt.Errorf("%s: %w, as a peer found earlier, and %s says how: %s", n.dir, err, mark, staleAdvice)
}

// Run serves until ctx ends or an invariant breaks. Waiting calls then return pending receipts.
// If the disk does not answer then, Run closes the links and returns without it.
func (n *Node) Run(ctx context.Context) error {
	var err error
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		err = n.run(ctx)
	}()
	var reported *time.Time // the start of the call that has been logged
	for ctx.Err() == nil {
		select {
		case <-ended:
			return err
		case <-ctx.Done():
		case <-time.After(time.Second):
		}
		if since := n.mu.since.Load(); since != reported && n.mu.stuck() != nil {
			reported = since
			n.core.config.Log.Error("the disk does not answer; new requests are refused until it does", "folder", n.dir)
		}
	}
	if cause := n.mu.waitUnlessStuck(ended); cause != nil {
		n.queue.close()
		return errors.Join(fmt.Errorf("%s: stopped while %w; nothing that was answered is lost", n.dir, cause), n.mesh.Close())
	}
	return err
}

func (n *Node) run(ctx context.Context) error {
	err := n.mesh.Drive(ctx, machine{n}, n.wake)
	if errors.Is(err, ErrStale) || errors.Is(err, ErrForked) {
		err = fmt.Errorf("%s: %w; %s", n.dir, err, staleAdvice)
		err = errors.Join(err, os.WriteFile(filepath.Join(n.dir, staleFile), []byte(err.Error()+"\n"), 0o600))
	}
	if errors.Is(err, ErrRetired) || errors.Is(err, ErrOtherBank) {
		err = fmt.Errorf("%s: %w", n.dir, err)
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.queue.close()
	if err == nil {
		_, err = n.step()
	}
	if err == nil {
		err = n.core.close()
	}
	n.refuseAll()
	return errors.Join(err, n.mesh.Close(), waitedDisk{n.store, n.mu}.Close())
}

// refuseAll ends every call, and turns later ones away.
func (n *Node) refuseAll() {
	n.finishAll()
	n.closed = true
	n.stepped.Broadcast()
}

// machine is the node as its links see it.
type machine struct{ *Node }

func (m machine) Connected(member int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.core.Connected(member)
}

func (m machine) Receive(member int, packet []byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.core.Receive(member, packet)
}

func (m machine) Gone(member int, restarted bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.core.Gone(member, restarted)
}

func (m machine) Step() (time.Duration, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	idle, err := m.step()
	m.links.prune(m.core)
	m.stepped.Broadcast()
	return idle, err
}

func nudge(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
