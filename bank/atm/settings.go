package atm

import (
	"cmp"
	"encoding/json"
	"fmt"

	"calbank/bank/store"
	"calbank/config"
	"calbank/fed/durable"
)

// storedSettings is their form on disk, and between ATMs.
type storedSettings struct {
	Revision int64           `json:"revision"`
	Settings config.Settings `json:"settings"`
}

// loadSettings reads the stored settings. A new folder stores those that it starts with, so that
// only the operator changes them from then on.
func loadSettings(to Disk, stored []byte, first config.Settings) (storedSettings, error) {
	if len(stored) == 0 {
		s := storedSettings{Settings: first}
		return s, s.store(to)
	}
	// A setting that an earlier version did not store keeps its default.
	s := storedSettings{Settings: config.DefaultSettings()}
	if err := json.Unmarshal(stored, &s); err != nil {
		return s, fmt.Errorf("read the stored settings: %w", err)
	}
	return s, nil
}

func (s storedSettings) store(to Disk) error {
	encoded, err := json.Marshal(s)
	if err == nil {
		err = to.Commit(store.Batch{Settings: encoded})
	}
	if err != nil {
		return fmt.Errorf("store the settings: %w", err)
	}
	return nil
}

// Configure stores new settings and puts them in force, unless their revision is not the newest.
// It needs no barrier, since the ledger does not depend on them.
func (c *Core) Configure(settings config.Settings, revision int64) error {
	if err := settings.Validate(); err != nil {
		return err
	}
	if revision <= c.revision {
		return nil
	}
	if err := (storedSettings{revision, settings}).store(c.config.Disk); err != nil {
		return err
	}
	if settings.Mode != c.settings.Mode {
		c.config.Log.Info("mode changed", "mode", settings.Mode)
	}
	c.settings, c.revision = settings, revision
	c.applySettings()
	c.observer.meter.Restart()
	c.checkClock()
	return nil
}

// applySettings tells the runtime whom and how long to wait for.
func (c *Core) applySettings() {
	s := &c.settings
	c.graph.tolerate(s, c.nameOf)
	waits := durable.Settings{
		Quorum: s.Quorum, SuspectAfter: cmp.Or(s.SuspectAfter, config.DefaultSettings().SuspectAfter).Duration(),
		Centralized: s.Mode == config.ConsistencyFirst && !s.Quorum, STA: durable.Infinite,
	}
	if s.Mode == config.AvailabilityFirst {
		waits.STA = s.MaxWait.Duration()
	}
	c.member.Configure(waits)
}

// nameOf returns an origin's name, this ATM's too before it is let in.
func (c *Core) nameOf(origin int) string { return cmp.Or(c.member.Name(origin), c.config.name()) }
