package export

import (
	"context"

	"calbank/bank/atm"
	"calbank/bank/store"
)

// Folder exports a data folder, whose ATM may be running, or a backup. out must not exist, and appears only once it is whole.
func Folder(ctx context.Context, path, out string) (summary Summary, err error) {
	err = store.Read(ctx, path, func(stored store.Reader) error {
		names, err := atm.OriginNames(stored.Members, stored.Records)
		if err != nil {
			return err
		}
		books := Books{stored.Journal, func(origin int) string { return names[origin] }}
		return store.CreateFile(out, func(scratch string) (err error) {
			summary, err = books.WriteSQLite(ctx, scratch)
			return err
		})
	})
	return summary, err
}
