package demo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"calbank/bank/atm"
	"calbank/cmd/internal/serve"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/class"
	"calbank/internal/process"
	"calbank/web"
)

// nodeCommand is the hidden subcommand of atm that calls RunNode.
const nodeCommand = "node"

// nodeConfig goes to a child's standard input, so that the PINs of a new bank never touch the disk.
type nodeConfig struct {
	Federation *config.Federation
	Cards      []web.Card
	Class      *class.Reach
	Faults     fault.Spec
	NewBank    bool
	Log        process.LogFlags
}

// report comes from a child's standard output.
type report struct {
	Serving bool
	Left    bool // the bank
	Error   string
}

// RunNode runs a cluster's child. It ends with ctx, or when the parent's end of stdin closes.
func RunNode(ctx context.Context, name string, stdin io.Reader, stdout, stderr io.Writer) error {
	var given nodeConfig
	if err := json.NewDecoder(stdin).Decode(&given); err != nil || given.Federation == nil {
		return fmt.Errorf("%q is started only by `atm demo`; use `atm serve`", nodeCommand)
	}
	ctx = process.UntilClosed(ctx, stdin)

	// A report can only fail to reach a parent that is gone.
	tell := func(r report) { _ = json.NewEncoder(stdout).Encode(r) }
	options := serve.Options{
		Federation: given.Federation, Cards: given.Cards, Class: given.Class, Faults: given.Faults, NewBank: given.NewBank,
		Log:     given.Log.Logger(stderr, name),
		Serving: func() { tell(report{Serving: true}) },
	}
	var err error
	if slices.Contains(given.Federation.RTINames(), name) {
		err = serve.RTI(ctx, options, name)
	} else {
		err = serve.ATM(ctx, options, name)
	}
	if errors.Is(err, atm.ErrRemoved) {
		tell(report{Left: true})
	} else if err != nil {
		tell(report{Error: err.Error(), Left: errors.Is(err, atm.ErrRetired)})
		return process.ErrReported
	}
	return nil
}
