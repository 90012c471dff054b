package drive

import (
	"context"
	"fmt"
	"slices"

	"calbank/bank/atm"
	"calbank/internal/api"
)

// SetQuorum turns quorum on or off, and waits until that is in force at every ATM.
func (b *Bank) SetQuorum(ctx context.Context, on bool) error {
	if err := b.Configure(ctx, api.SettingsPatch{Quorum: &on}); err != nil {
		return err
	}
	return b.AwaitQuorum(ctx, on)
}

// AwaitQuorum waits until quorum is on, or off, at every ATM.
func (b *Bank) AwaitQuorum(ctx context.Context, on bool) error {
	return b.awaitEpoch(ctx, b.ATMs, func(e atm.Epoch) bool { return e.Quorum == on })
}

// AwaitActive waits until these ATMs say that they, and no others, are the active ones.
func (b *Bank) AwaitActive(ctx context.Context, names ...string) error {
	return b.awaitEpoch(ctx, names, func(e atm.Epoch) bool { return slices.Equal(e.Active, names) })
}

// AwaitLeader returns the ATM that leads the agreement on the next epoch, once the first ATM knows of one.
func (b *Bank) AwaitLeader(ctx context.Context) (name string, err error) {
	err = b.awaitEpoch(ctx, b.ATMs[:1], func(e atm.Epoch) bool { name = e.Leader; return name != "" })
	return name, err
}

// awaitEpoch waits until no change is under way at the named ATMs, and their epoch is as wanted.
func (b *Bank) awaitEpoch(ctx context.Context, names []string, wanted func(atm.Epoch) bool) error {
	return await(ctx, func() (string, error) {
		for _, name := range names {
			state, err := b.Admin(name).State(ctx)
			if err != nil {
				return "", fmt.Errorf("asking %s for its state: %w", name, err)
			}
			if e := state.Status.Epoch; e == nil || e.Change != "" || !wanted(*e) {
				return fmt.Sprintf("%s is in the epoch %+v", name, e), nil
			}
		}
		return "", nil
	})
}
