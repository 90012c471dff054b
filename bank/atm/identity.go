package atm

import (
	"encoding/json"
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"slices"
	"strconv"

	"calbank/bank"
	"calbank/bank/atm/internal/history"
	"calbank/bank/store"
	"calbank/fed/quorum"
)

// The records that say whose a folder is.
const (
	originRecord   = "origin"
	identityRecord = "bank"
	// A release wrote this one in place of an identity.
	recoveryRecord = "recovery"
)

// leastOrigin keeps a random origin clear of those that a release gave its founders.
const leastOrigin = 1 << 16

// folder is an ATM's data: whose it is, and its books as a [history.Folder].
type folder struct {
	*parts
	config  *CoreConfig
	adopted func() error // is called once an empty folder has stored an identity

	origin   int
	identity history.Identity
	claimed  bool       // it became a new origin in this run
	lease    bank.Stamp // as it was when this run began
}

// read takes the origin and the identity from what is stored.
func (f *folder) read(state *store.State) (err error) {
	listed := state.Founders
	if listed == nil {
		listed = f.config.Members
	}
	f.origin = slices.Index(listed, f.config.name())
	origin := state.Records[originRecord]
	if origin == nil && state.Rebuild && len(state.Streams) == 0 {
		return nil // it is empty
	}
	if origin != nil {
		f.origin, err = strconv.Atoi(string(origin))
		if err != nil {
			return fmt.Errorf("read the record %q: %w", originRecord, err)
		}
	}
	f.identity, err = storedIdentity(listed, state.Records)
	return err
}

// storedIdentity returns which bank a folder belongs to. A released one has no record of that. It was founded
// by the ATMs that were listed, in their order.
func storedIdentity(listed []string, records map[string][]byte) (identity history.Identity, err error) {
	if record := records[identityRecord]; record != nil {
		return identity, decodeRecord(identityRecord, record, &identity)
	}
	if record := records[recoveryRecord]; record != nil {
		if err := decodeRecord(recoveryRecord, record, &identity.Recovery); err != nil {
			return identity, err
		}
	}
	identity.ID, identity.Unreplicated = identity.Recovery.ID, true
	for origin, name := range listed {
		identity.Founders = append(identity.Founders, quorum.Member{Origin: origin, Name: name})
	}
	// A member that joined later has the founders in its first epoch, and not in its list.
	first, err := quorum.Config{Founders: identity.Founders, Saved: records}.Members()
	identity.Founders = slices.DeleteFunc(first, func(m quorum.Member) bool { return m.Origin >= leastOrigin })
	return identity, err
}

func decodeRecord[T history.Identity | history.Recovery](name string, record []byte, into *T) error {
	if err := json.Unmarshal(record, into); err != nil {
		return fmt.Errorf("read the record %q: %w", name, err)
	}
	return nil
}

// OriginNames returns the name of every origin that a folder's records know of, retired or not.
func OriginNames(listed []string, records map[string][]byte) (map[int]string, error) {
	identity, err := storedIdentity(listed, records)
	if err != nil {
		return nil, err
	}
	members, err := quorum.Config{Founders: identity.Founders, Saved: records}.Members()
	names := map[int]string{}
	for _, m := range members {
		names[m.Origin] = m.Name
	}
	return names, err
}

// claim makes a folder that is new or restored, or has lost commits, a new origin. It may have forgotten an
// entry, a copy or a vote, so it gets into the bank as any newcomer does. That is stored before it speaks.
func (f *folder) claim(state *store.State) error {
	if !state.Rebuild && !state.Forgot {
		return nil
	}
	if state.Forgot {
		f.config.Log.Error("the data folder has lost commits that it had acknowledged; the ATM joins again as a new member, once a majority lets it in")
	}
	f.origin, f.claimed = f.newOrigin(), true
	return f.config.Disk.Commit(store.Batch{Records: f.records(), Rebuilt: true, NewOrigin: true})
}

// newOrigin is drawn from the name and the clock, so that a simulation can replay it. A folder picks its
// own, so that it can catch up before anybody has agreed to let it in.
func (f *folder) newOrigin() int {
	name := fnv.New64a()
	name.Write([]byte(f.config.name()))
	random := rand.New(rand.NewPCG(uint64(f.config.Time.Wall()), name.Sum64()))
	return leastOrigin + random.IntN(quorum.MaxOrigin-leastOrigin)
}

func (f *folder) records() map[string][]byte {
	identity, _ := json.Marshal(f.identity) // Text and numbers always encode.
	return map[string][]byte{originRecord: []byte(strconv.Itoa(f.origin)), identityRecord: identity}
}

// founders returns the first epoch's roster. An empty folder has none yet, and shows the ATMs that are listed.
func (f *folder) founders() []quorum.Member {
	if !f.identity.Empty() {
		return f.identity.Founders
	}
	listed := make([]quorum.Member, len(f.config.Members))
	for i, name := range f.config.Members {
		listed[i] = quorum.Member{Origin: i, Name: name}
	}
	listed[f.config.Self].Origin = f.origin
	return listed
}

func (f *folder) Identity() history.Identity {
	if f.identity.ID == "" && !f.identity.Empty() {
		first, _ := f.JournalDigest(1) // it is read again next time, and damage fails the next commit
		f.identity.ID = first
	}
	return f.identity
}

func (f *folder) Adopt(identity history.Identity) error {
	f.identity = identity
	if err := f.config.Disk.Commit(store.Batch{Records: f.records()}); err != nil {
		return fmt.Errorf("store which bank this is: %w", err)
	}
	return f.adopted()
}
