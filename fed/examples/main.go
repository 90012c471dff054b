// Command examples runs the programs of Lee, Bateni, Lin, Lohstroh and Menard, "Quantifying and
// Generalizing the CAP Theorem", each as a federation over loopback TCP.
//
// Each program is one file that follows the paper's listing. user.go stands in for its UserInput,
// and the files main, session, input and answers are the command around them.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/alecthomas/kong"

	"calbank/reactors"
)

const (
	maxNodes = 16
	maxDelay = 10 * time.Second // the most that a link can inject
)

type example struct {
	name, about string
	build       func(*reactors.Program, *setup)
	nodes       int  // by default
	fixed       bool // the number of nodes cannot be changed
	text        bool // values are text, and every node answers each line
}

var examples = []example{
	{name: "consistency-first", about: "two ATMs with one balance", build: consistencyFirst, nodes: 2, fixed: true},
	{name: "consistency-first-n", about: "any number; --after delays every update", build: consistencyFirstN, nodes: 4},
	{name: "local-first", about: "the same, with only remote updates delayed", build: localFirst, nodes: 4},
	{name: "physical", about: "the same, over physical connections", build: physical, nodes: 4},
	{name: "data-store", about: "one value; the highest node wins a tie", build: dataStore, nodes: 4},
	{name: "data-store-split", about: "its version for decentralized coordination", build: dataStoreSplit, nodes: 4},
	{name: "last-writer-wins", about: "sorted replace; local writes apply at once", build: lastWriterWins, nodes: 4},
	{name: "bulletin-board", about: "Joe (0), Sally (1) and the observer (2)", build: bulletinBoard, nodes: 3, text: true},
}

type command struct {
	Name         string        `arg:"" optional:"" help:"The program to run."`
	Nodes        *int          `placeholder:"N" help:"How many nodes, 1 to 16. By default the paper's number."`
	Coordination string        `default:"centralized" placeholder:"KIND" help:"centralized (the default) or decentralized."`
	Latency      time.Duration `placeholder:"TIME" help:"Latency to inject on every link, such as 50ms."`
	After        time.Duration `placeholder:"TIME" help:"Logical delay on updates."`
	Script       string        `placeholder:"FILE" help:"Take lines OFFSET NODE VALUE from a file, in place of NODE VALUE from standard input."`
	SlowLink     string        `placeholder:"FROM:TO=TIME" help:"More latency from one node to another, which offsets do not allow for."`
	Physical     bool          `help:"Join the bulletin board's nodes by physical connections."`
}

func main() {
	var c command
	if _, err := kong.Must(&c).Parse(os.Args[1:]); err != nil {
		exit(2, fmt.Errorf("%w (see --help)", err))
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // so that a second signal ends the process at once
	if err := c.run(ctx, os.Stdin, os.Stdout, os.Stderr); err != nil {
		exit(1, err)
	}
}

func exit(status int, err error) {
	fmt.Fprintln(os.Stderr, "examples:", err)
	os.Exit(status)
}

// Help is kong's hook for the text above the flags.
func (*command) Help() string {
	var list strings.Builder
	for _, e := range examples {
		fmt.Fprintf(&list, "  %-20s %s\n", e.name, e.about)
	}
	return "Runs one of the paper's programs as a federation over loopback TCP:\n\n" + list.String() +
		"\nEach answer is a line OFFSET NODE VALUE on standard output. For example:\n\n" +
		"  printf '1 100\\n0 -20\\n1 0\\n' | go run ./fed/examples consistency-first"
}

func findExample(name string) (example, error) {
	var names []string
	for _, e := range examples {
		if strings.EqualFold(e.name, strings.TrimSpace(name)) {
			return e, nil
		}
		names = append(names, e.name)
	}
	if name == "" {
		return example{}, fmt.Errorf("name a program: %s", strings.Join(names, ", "))
	}
	return example{}, fmt.Errorf("there is no program %q: the programs are %s", name, strings.Join(names, ", "))
}

func (c *command) nodes(e example) (int, error) {
	switch {
	case c.Nodes == nil:
		return e.nodes, nil
	case e.fixed && *c.Nodes != e.nodes:
		return 0, fmt.Errorf("%s has exactly %d nodes; %s-n takes any number", e.name, e.nodes, e.name)
	case *c.Nodes < 1 || *c.Nodes > maxNodes:
		return 0, fmt.Errorf("--nodes is 1 to %d, not %d", maxNodes, *c.Nodes)
	}
	return *c.Nodes, nil
}

func (c *command) checkFlags(e example) error {
	switch {
	case c.Latency < 0 || c.Latency > maxDelay:
		return fmt.Errorf("--latency is 0 to %v, not %v", maxDelay, c.Latency)
	case c.After < 0 || c.After > maxOffset:
		return fmt.Errorf("--after is 0 to %v, not %v", maxOffset, c.After)
	case c.Physical && !e.text:
		return fmt.Errorf("--physical is for bulletin-board, not %s; the ATMs have the program named physical", e.name)
	}
	return nil
}
