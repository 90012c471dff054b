// Package process is what the commands share as programs: flags, signals, logs, profiles, the version
// and the one line that reports a failure.
package process

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"
)

// The exit statuses other than 0.
const (
	exitFailure = 1
	exitUsage   = 2
)

// ErrReported makes a command fail without a message, because it has given its own.
var ErrReported = errors.New("the failure has been reported")

// ExitStatus ends a command with a status of its own, and no message.
type ExitStatus int

func (s ExitStatus) Error() string { return fmt.Sprint("exit status ", int(s)) }

// Main parses the arguments into the kong grammar, runs the chosen command and exits. The command's
// Run may take a context, which ends at SIGINT, SIGTERM or SIGHUP; a second signal ends the process.
func Main[Grammar any](grammar *Grammar, options ...kong.Option) {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	context.AfterFunc(ctx, stop)
	// A reader that goes away then fails the write, where it would have killed the process. Ignoring the
	// signal would do as much, but children would inherit that.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	parser := kong.Must(grammar, append(options,
		kong.Vars{"version": "calbank " + Version()},
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, WrapUpperBound: 100}),
		kong.BindTo(ctx, (*context.Context)(nil)),
	)...)
	status := run(parser, os.Args[1:])
	Stdout.Flush()
	Stderr.Flush()
	os.Exit(status)
}

func run(parser *kong.Kong, args []string) int {
	if len(args) == 0 && len(parser.Model.Children) > 0 {
		args = []string{"--help"}
	}
	command, err := parser.Parse(args)
	if err != nil {
		report(Stderr, parser.Model.Name, fmt.Errorf("%w (see --help)", err))
		return exitUsage
	}
	err = command.Run()
	if status, chosen := errors.AsType[ExitStatus](err); chosen {
		return int(status)
	}
	if err != nil {
		report(Stderr, parser.Model.Name, err)
		return exitFailure
	}
	return 0
}

func report(w io.Writer, program string, err error) {
	if !errors.Is(err, ErrReported) {
		fmt.Fprintf(w, "%s: %s\n", program, strings.ReplaceAll(err.Error(), "\n", "; "))
	}
}

// UntilClosed returns a context that also ends with the input. A child that is given a pipe thus ends
// with its parent, however that dies.
func UntilClosed(ctx context.Context, input io.Reader) context.Context {
	ctx, cancel := context.WithCancel(ctx)
	go func() {
		defer cancel()
		_, _ = io.Copy(io.Discard, input) // an error means the same as the end
	}()
	return ctx
}
