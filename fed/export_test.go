package fed

import (
	"context"

	"calbank/fed/link"
)

// UntilDone is the machine that Run drives, for tests on a simulated clock.
func UntilDone(ctx context.Context, n *Node) link.Machine { return &untilDone{Node: n, ctx: ctx} }

// ErrDone is how that machine ends.
var ErrDone = errDone
