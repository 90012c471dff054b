package demo

import (
	"context"
	"testing"

	"calbank/fed/fault"
	"calbank/internal/api/client"
	"calbank/internal/testbin"
)

func TestARestartedNodeIsBornWithTheFaults(t *testing.T) {
	c, err := Start(t.Context(), Options{Dir: t.TempDir(), ATMs: 2, Executable: testbin.ATM(t)})
	check(t, err)
	t.Cleanup(func() { check(t, c.Close()) })
	info := c.info()
	faults := fault.Spec{Partition: [][]string{{"atm-2"}}}
	_, err = client.New(info.Panel, info.OperatorToken).SetFaults(t.Context(), faults)
	check(t, err)

	// With the panel closed, nothing but its configuration can tell the node.
	c.stop()
	<-c.panelDone
	c.running, c.stop = context.WithCancel(context.Background())
	check(t, c.Kill("atm-2"))
	check(t, c.Start("atm-2"))

	state, err := client.New(info.Nodes[1].URL, info.OperatorToken).State(t.Context())
	check(t, err)
	if !state.Faults.Spec.Equal(faults) {
		t.Errorf("atm-2 has the faults %+v, want %+v", state.Faults.Spec, faults)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
