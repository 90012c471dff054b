package rebuild

import (
	"errors"
	"log/slog"
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/atm/internal/majority"
	"calbank/bank/store"
	"calbank/internal/roster"
	"calbank/reactors"
)

// vacancyEvery is how often a newcomer tries to fetch its stream, when the bank is without quorum.
const vacancyEvery = time.Second

// Config is what a rebuilder works with.
type Config struct {
	Founders []string // as the configuration lists them
	Disk     Disk
	History  History
	Time     reactors.TimeSource
	Log      *slog.Logger
	Send     func(roster.ATM, Message)
}

// Disk is what a rebuilder needs of a [store.Store].
type Disk interface {
	Load() (store.State, error)
	Commit(store.Batch) error
}

// History says whose books agree with this ATM's, and hears of those that do not.
type History interface {
	Admits(link int) bool
	Speaks(link int) bool
	Stamped(link int) uint64
	Differs(roster.ATM)
}

// Rebuilder decides how a new or restored folder gets into the bank, and serves the peers that are
// getting in. Such a folder may have forgotten entries, copies and votes, so it has two ways in. Without
// quorum it fetches its origin's stream from every peer, and keeps that origin. With quorum it is a
// newcomer: it takes a new origin, catches up, and is let in by the majority.
type Rebuilder struct {
	Config
	Server    Server
	Fetcher   *Fetcher // while the ATM fetches its own stream
	vacancyAt time.Duration
}

// Restart is how an ATM is to go on, once it has stopped fetching.
type Restart struct {
	State    store.State
	Origin   int
	Founders []string
	Life     reactors.Time // after all that the origin has stamped or promised
	// Fetched is false for a newcomer. Missing counts the entries that a peer knows of and none holds.
	Fetched bool
	Missing uint64
}

// TakesVacancy reports whether a newcomer is to try the first way in again. It is paced, and secure must
// first put on disk all that the ATM holds.
func (r *Rebuilder) TakesVacancy(secure func() bool) bool {
	if r.Time.Elapsed() < r.vacancyAt || !secure() {
		return false
	}
	r.vacancyAt = r.Time.Elapsed() + vacancyEvery
	return true
}

// Fetch starts on the stream of an origin, after what is stored. Each of the peers is then due an Ask.
func (r *Rebuilder) Fetch(origin int, epoch uint64, peers []roster.ATM, stored store.Cursor) {
	r.Fetcher = NewFetcher(origin, epoch, peers, stored, r.Time.Wall(), r.Disk.Commit)
}

// Ask asks a peer for more of the stream, if that is due.
func (r *Rebuilder) Ask(peer roster.ATM) {
	if r.Fetcher == nil || !r.History.Admits(peer.Link) {
		return
	}
	if question, due := r.Fetcher.Question(peer); due {
		question.Members = r.Founders
		r.Send(peer, question)
	}
}

// Take takes a peer's reply to the ATM self, and returns a restart if that ends the fetching.
func (r *Rebuilder) Take(self, peer roster.ATM, reply Message) (*Restart, error) {
	if r.Fetcher == nil {
		return nil, nil
	}
	switch err := r.Fetcher.Take(peer, reply); {
	case errors.Is(err, ErrRetired):
		return r.asNewcomer(self, reply.Founders)
	case errors.Is(err, ErrDiffers):
		r.History.Differs(peer)
	case err != nil:
		return nil, err
	case r.Fetcher.Awaited() == nil:
		return r.asFetched(self)
	default:
		r.Ask(peer)
	}
	return nil, nil
}

// asNewcomer needs founders only for a folder that knows no epoch.
func (r *Rebuilder) asNewcomer(self roster.ATM, founders []string) (*Restart, error) {
	state, err := r.Disk.Load()
	if err != nil {
		return nil, err
	}
	if state.Rebuild {
		self.Origin = majority.NewOrigin(self.Name, r.Time.Wall())
	}
	return &Restart{State: state, Origin: self.Origin, Founders: founders, Life: max(reactors.Time(state.Lease), r.Time.Wall())}, nil
}

func (r *Rebuilder) asFetched(self roster.ATM) (*Restart, error) {
	origin, floor := r.Fetcher.Origin(), r.Fetcher.Floor()
	if origin != self.Origin {
		if err := r.Disk.Commit(store.Batch{Records: majority.OriginRecord(origin), Lease: bank.Stamp(floor)}); err != nil {
			return nil, err
		}
	}
	// What was fetched is loaded as at any start, so that debits meet their advices in one way only.
	state, err := r.Disk.Load()
	if err != nil {
		return nil, err
	}
	return &Restart{state, origin, r.Founders, max(floor, reactors.Time(state.Lease)), true, r.Fetcher.Missing()}, nil
}

// Serve gives a peer its stream, or tells it that it cannot keep its origin.
func (r *Rebuilder) Serve(peer roster.ATM, question Message, member *majority.Member, source Source) error {
	switch {
	case !member.Begun() && question.Members != nil && !slices.Equal(question.Members, r.Founders):
		r.Log.Error("a peer's configuration has a different member list", "peer", peer.Name, "there", question.Members, "here", r.Founders)
	case question.Epoch == member.Epoch().Number && member.Vacant(peer.Origin):
		reply, err := r.Server.Reply(source, peer.Origin, question)
		if err != nil {
			return err
		}
		reply.Stamped = max(reply.Stamped, r.History.Stamped(peer.Link))
		r.Send(peer, reply)
	case r.History.Speaks(peer.Link): // a released ATM would take this for the end of its stream
		reply := Message{Reply: true, Run: question.Run}
		for _, founder := range member.EpochAt(0).Roster {
			reply.Founders = append(reply.Founders, founder.Name)
		}
		r.Send(peer, reply)
	}
	return nil
}
