package atm

import (
	"encoding/json"
	"fmt"

	"calbank/bank/store"
	"calbank/config"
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
// It needs no barrier, since the ledger does not depend on the mode.
func (c *Core) Configure(settings config.Settings, revision int64) error {
	if err := settings.Validate(); err != nil {
		return err
	}
	if revision <= c.revision {
		return nil
	}
	if settings.SuspectAfter == 0 {
		// They come from a version that has no quorum, and so do not mean to switch it off.
		settings.Quorum, settings.SuspectAfter = settings.Quorum || c.settings.Quorum, c.settings.SuspectAfter
	}
	if err := (storedSettings{revision, settings}).store(c.disk); err != nil {
		return err
	}
	if settings.Mode != c.settings.Mode {
		c.config.Log.Info("mode changed", "mode", settings.Mode)
	}
	c.settings, c.revision = settings, revision
	c.member.Configure(settings, revision)
	if c.program == nil {
		return nil
	}
	c.observer.meter.Restart()
	c.checkClock()
	return c.program.configure(settings)
}
