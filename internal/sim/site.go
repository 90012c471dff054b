package sim

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strconv"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/bank/store"
	"calbank/config"
	"calbank/internal/simbank"
)

var errDisk = errors.New("the simulated disk has failed")

// diskFault is how a disk fails.
type diskFault int

const (
	diskWorks   diskFault = iota
	diskFull              // a commit fails and stores nothing
	diskInDoubt           // a commit fails, and is stored all the same
	diskGone              // reads fail too
)

// moment is a place in a step at which a process can be made to crash.
type moment string

const (
	beforeCommit moment = "before a commit"
	afterCommit  moment = "after a commit"
	beforeSend   moment = "before a send"
	afterSend    moment = "after a send"
)

// site is what outlives an ATM's process.
type site struct {
	*world
	index     int
	disk      *simbank.Disk
	diskFault diskFault
	ruin      error // the cause of diskFault, if that is for good
	runs      int   // counts its processes
	skew      time.Duration
	process   *process // nil while it is down
	// trap, if set, is asked at each moment whether to crash there.
	trap        func(moment) bool
	lastSampled bank.Stamp

	listed       int  // how many sites its file lists, if not the founders
	absent       bool // it is no member, and is not started
	invited      bool
	mayBeLeaving bool          // it has been asked to
	lost         bool          // its disk was destroyed, and it has not been let in again
	retired      *simbank.Disk // of an earlier origin
	parked       *simbank.Disk // its own, while it runs on that
	onFinal      func()
}

// process is one run of an ATM. It stands where atm.Node does, between a core and the world. Once it
// has crashed, the core runs on to the end of its step, but nothing that it does gets out.
type process struct {
	site     *site
	core     *atm.Core
	links    siteLinks
	settings config.Settings
	queue    []*operation // arrived since the last step
	waiters  map[bank.Stamp]*operation
	failedAt time.Duration // of the disk's last failure, or negative
}

func (s *site) start() {
	if s.process != nil || s.absent {
		return
	}
	s.note("ATM %d starts", s.index)
	listed := max(s.listed, s.founders)
	p := &process{site: s, links: s.linksFor(listed), waiters: make(map[bank.Stamp]*operation), failedAt: -time.Hour}
	s.process = p
	s.runs++
	core, err := atm.NewCore(atm.CoreConfig{
		Members: s.names[:listed], Links: p.links, Standbys: len(s.rtiUp) - 1, Self: s.index, Settings: s.settings, Accounts: s.seeded,
		NewBank: s.net.Now() == 0,
		Disk:    processDisk{s.disk, p}, Time: s.net.Time(s.index), Send: p.send, Answered: p.answered, Overdue: p.overdue,
	})
	if err != nil {
		p.stop(err)
		return
	}
	p.core, p.settings = core, core.Status().Settings
	s.net.Attach(s.index, p)
}

// origin returns that of the site's folder, or 0 if it has none yet.
func (s *site) origin() int {
	origin, _ := strconv.Atoi(string(s.disk.Records["origin"]))
	return origin
}

// crash kills the ATM's process, and starts another after a while.
func (s *site) crash(why string, downFor time.Duration) {
	p := s.process
	if p == nil {
		return
	}
	s.note("ATM %d crashes %s", s.index, why)
	s.tally["crash: "+why]++
	s.process = nil
	pick(s.world, s.net.Crash, s.net.Kill)(s.index) // its host may stay up, to tell the peers
	p.excuse()
	for _, o := range p.waiters {
		o.hungUp()
	}
	for _, o := range p.queue {
		o.hungUp()
	}
	s.after(downFor, s.start)
}

func (p *process) alive() bool { return p.site.process == p }

func (p *process) pass(m moment) {
	if s := p.site; p.alive() && s.trap != nil && s.trap(m) {
		s.trap = nil
		s.crash(string(m), s.upTo(300*ms))
	}
}

// stop ends a process whose core has failed, which only a failing disk may cause.
func (p *process) stop(err error) {
	isOut := errors.Is(err, atm.ErrRetired) || errors.Is(err, atm.ErrRemoved)
	switch s := p.site; {
	case !p.alive():
	case errors.Is(err, errDisk):
		s.crash("on a disk error", 20*ms)
	case isOut && s.parked != nil:
		s.unpark()
	case isOut:
		s.leave(err)
	default:
		s.fail("ATM %d stopped: %w", s.index, err)
	}
}

func (p *process) Connected(member int)            { p.core.Connected(p.links.link(member)) }
func (p *process) Gone(member int, restarted bool) { p.core.Gone(p.links.link(member), restarted) }
func (p *process) Receive(member int, packet []byte) {
	stored := p.site.disk.Settings
	// A new or restored folder takes the settings from its peers.
	if p.core.Receive(p.links.link(member), packet); p.alive() && !bytes.Equal(stored, p.site.disk.Settings) {
		p.settings = p.core.Status().Settings
		p.reconsider()
	}
}

func (p *process) Step() (time.Duration, error) {
	arrived := p.queue
	for _, o := range arrived {
		p.submit(o)
	}
	idle, err := p.core.Step()
	if p.queue = nil; err != nil {
		p.stop(err)
		return time.Hour, nil
	}
	for _, o := range arrived {
		// Some customers do not wait beyond this step, and are told that the request stands.
		if p.waiters[o.id.Stamp] == o && p.site.chance(0.3) {
			p.overdue(o.id.Stamp)
		}
	}
	return idle, nil
}

func (p *process) send(to int, packet []byte) {
	if p.pass(beforeSend); p.alive() {
		p.site.send(p.site.index, p.links.members[to], packet)
		p.pass(afterSend)
	}
}

// configure changes this ATM's settings, if it is up.
func (s *site) configure(change func(*config.Settings)) {
	p := s.process
	if p == nil || s.parked != nil {
		return
	}
	next := p.settings
	change(&next)
	next.SuspectAfter = s.settings.SuspectAfter
	s.revision++
	if err := p.core.Configure(next, s.revision); err != nil {
		if !errors.Is(err, errDisk) {
			p.stop(err)
		}
		return
	}
	s.note("ATM %d is now %s", s.index, describeSettings(next))
	if p.settings = next; p.alive() {
		p.reconsider()
		s.net.Wake(s.index)
	}
}

func describeSettings(s config.Settings) string {
	return fmt.Sprintf("%s, with quorum %t, tolerance %v ms, max wait %v ms and suspect after %v ms",
		s.Mode, s.Quorum, s.Tolerance, s.MaxWait, s.SuspectAfter)
}

func (s *site) sample() {
	if s.process == nil {
		return
	}
	status := s.process.core.Status()
	if status.Frontier != s.lastSampled {
		s.lastSampled = status.Frontier
		s.history.samples = append(s.history.samples, sample{s.index, s.net.Now(), status.Frontier, status.Totals.Entries, s.accounts(), status.Marks})
	}
}

func (s *site) accounts() (accounts []bank.Account) {
	balances, _ := s.process.core.Balances(math.MaxInt)
	for _, b := range balances {
		accounts = append(accounts, b.Account)
		if b.Unsettled == 0 && b.Provisional != b.Balance {
			s.fail("ATM %d has nothing unsettled on %s, yet believes %v and not %v", s.index, b.ID, b.Provisional, b.Balance)
		}
	}
	return accounts
}

func (s *site) books() replica {
	r := replica{accounts: s.accounts()}
	for _, p := range s.disk.Journal {
		r.journal = append(r.journal, p.Posting)
	}
	return r
}

// processDisk is the disk as one process sees it, faults and all.
type processDisk struct {
	*simbank.Disk
	process *process
}

func (d processDisk) failure() error {
	p := d.process
	p.site.tally["disk: failure"]++
	p.failedAt = p.site.net.Now()
	p.excuse()
	return errors.Join(errDisk, p.site.ruin)
}

func (d processDisk) Commit(b store.Batch) error {
	p := d.process
	if p.pass(beforeCommit); !p.alive() {
		return errDisk
	}
	fault := p.site.diskFault
	if fault == diskFull || fault == diskGone {
		return d.failure()
	}
	if err := d.Disk.Commit(b); err != nil {
		p.site.fail("ATM %d: %w", p.site.index, err)
		return err
	}
	if p.pass(afterCommit); fault == diskInDoubt && p.alive() {
		return d.failure()
	}
	return nil
}

func (d processDisk) readable() error {
	if d.process.site.diskFault == diskGone && d.process.alive() {
		return d.failure()
	}
	return nil
}

func (d processDisk) Load() (store.State, error) {
	if err := d.readable(); err != nil {
		return store.State{}, err
	}
	return d.Disk.Load()
}

func (d processDisk) Stream(origin int, afterSeq uint64, limit int) ([]bank.Entry, error) {
	if err := d.readable(); err != nil {
		return nil, err
	}
	return d.Disk.Stream(origin, afterSeq, limit)
}

func (d processDisk) Posting(id bank.ID) (bank.Posting, bool, error) {
	if err := d.readable(); err != nil {
		return bank.Posting{}, false, err
	}
	return d.Disk.Posting(id)
}

func (d processDisk) UnderKey(account bank.AccountID, key bank.Key) ([]bank.Posting, error) {
	if err := d.readable(); err != nil {
		return nil, err
	}
	return d.Disk.UnderKey(account, key)
}

func (d processDisk) OperationOf(id bank.ID) (store.Operation, bool, error) {
	if err := d.readable(); err != nil {
		return store.Operation{}, false, err
	}
	return d.Disk.OperationOf(id)
}
