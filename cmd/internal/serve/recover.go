package serve

import (
	"context"
	"errors"

	"calbank/bank/atm"
	"calbank/bank/store"
)

// Recover is atm.RecoverFolder for a folder that is sound throughout, since every later member copies it.
func Recover(ctx context.Context, dir, bank string, survivor atm.CoreConfig, confirm func(atm.Salvage) error) error {
	_, err := store.Verify(ctx, dir, nil)
	// One that has lost its last commits is sound as far as it goes, and may be all that is left.
	if err != nil && !errors.Is(err, store.ErrForgot) {
		return err
	}
	return atm.RecoverFolder(dir, bank, survivor, confirm)
}
