// Command atm runs calbank: a whole demo, one ATM, the panel, and the tools around them.
package main

import (
	"io"
	"os"

	"github.com/alecthomas/kong"

	"calbank/internal/process"
)

const description = `calbank, a network of ATMs that lets you choose between consistency and availability while it runs.

Examples:

  atm demo                                      a whole bank on this machine
  atm init north.example south.example          a configuration for two hosts
  atm serve --config calbank.yaml --name atm-1  one of its ATMs`

type commands struct {
	Version kong.VersionFlag `help:"Print the version."`

	Demo     demoCmd     `cmd:"" help:"Run a whole bank on this machine."`
	Init     initCmd     `cmd:"" help:"Write a configuration and secrets for a list of hosts."`
	Certify  certifyCmd  `cmd:"" help:"Make or renew the HTTPS certificates of a configuration."`
	Serve    serveCmd    `cmd:"" help:"Run one ATM."`
	Panel    panelCmd    `cmd:"" help:"Run the operator's panel."`
	Replay   replayCmd   `cmd:"" help:"Serve the panel over a saved recording, with no bank."`
	Backup   backupCmd   `cmd:"" help:"Copy an ATM's data, while it runs or not."`
	Restore  restoreCmd  `cmd:"" help:"Put a backup into an empty data folder."`
	Verify   verifyCmd   `cmd:"" help:"Check a data folder or a backup for damage."`
	Export   exportCmd   `cmd:"" help:"Write the books as an SQLite file of plain tables."`
	Recover  recoverCmd  `cmd:"" help:"Go on from one ATM, after most are lost for good."`
	Probe    probeCmd    `cmd:"" help:"Ask a node whether it is healthy or ready."`
	Simulate simulateCmd `cmd:"" help:"Run an experiment on a simulated bank."`
	Plan     planCmd     `cmd:"" help:"Work out the theorem's waits for a topology."`
	Lab      labCmd      `cmd:"" help:"Measure waits against the theorem, and write a report."`
	Bench    benchCmd    `cmd:"" help:"Measure throughput and waits under load."`
	Chown    chownCmd    `cmd:"" hidden:""`
	Node     nodeCmd     `cmd:"" hidden:""`
}

// output is where a command writes.
type output struct{ stdout, stderr io.Writer }

func main() {
	process.Main(&commands{}, kong.Name("atm"), kong.Description(description), kong.Bind(&output{os.Stdout, process.Stderr}))
}
