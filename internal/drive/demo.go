package drive

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"calbank/internal/api"
	"calbank/internal/api/client"
)

// Options describe a throwaway bank.
type Options struct {
	ATMs       int
	Executable string // the atm command; "" for this process's own
	TempDir    string // where the bank's folder is made; "" for the system's default
}

// Demo is a throwaway bank, which `atm demo` runs.
type Demo struct {
	*Bank
	dir    string
	leash  io.Closer // the demo stops when this closes, as it does if this process is killed
	exited chan struct{}
	cause  error // why it exited; read it after exited
}

// DemoArgs are the arguments of the atm command that run the bank in dir on free ports.
func DemoArgs(dir string, flags ...string) []string {
	return append([]string{"demo", "--port", "0", "--data", dir}, flags...)
}

// AwaitDemo waits until the demo that has just been started on dir is up. It ignores stale, the file
// that a killed demo had left there.
func AwaitDemo(ctx context.Context, dir string, stale api.Demo, exited <-chan struct{}) (*Bank, error) {
	var demo api.Demo
	err := await(ctx, func() (lack string, err error) {
		select {
		case <-exited:
			return "", errExited
		default:
		}
		if demo, err = api.ReadDemo(dir); err != nil || slices.Equal(demo.Nodes, stale.Nodes) {
			return "the demo is not up", nil
		}
		return "", nil
	})
	return Attach(demo), err
}

var errExited = errors.New("the demo has exited")

// Start starts a new bank with the default settings.
func Start(ctx context.Context, o Options) (_ *Demo, err error) {
	if o.Executable == "" {
		if o.Executable, err = os.Executable(); err != nil {
			return nil, fmt.Errorf("cannot find this program, to run the bank: %w", err)
		}
	}
	d := &Demo{exited: make(chan struct{})}
	if d.dir, err = os.MkdirTemp(o.TempDir, "calbank-throwaway-"); err != nil {
		return nil, fmt.Errorf("making a folder for the bank: %w", err)
	}
	if err := d.spawn(o); err != nil {
		return nil, errors.Join(err, os.RemoveAll(d.dir))
	}
	if d.Bank, err = AwaitDemo(ctx, d.dir, api.Demo{}, d.exited); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func (d *Demo) spawn(o Options) (err error) {
	cmd := exec.Command(o.Executable, DemoArgs(d.dir, "--atms", strconv.Itoa(o.ATMs), "--log-level", "error", "--until-stdin-closes")...)
	// The caller's own bank may be configured by the environment, and this is another.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "CALBANK_") && !strings.HasPrefix(v, "CALBANK_PROFILE")
	})
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // Ctrl-C is for the caller, who then calls Close
	var log bytes.Buffer
	cmd.Stderr = &log
	if d.leash, err = cmd.StdinPipe(); err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	go func() {
		defer close(d.exited)
		if err := cmd.Wait(); err != nil {
			d.cause = fmt.Errorf("%s (%w)", bytes.TrimSpace(log.Bytes()), err)
		}
	}()
	return nil
}

// Close ends the processes and removes their data.
func (d *Demo) Close() error {
	d.leash.Close()
	<-d.exited
	return errors.Join(d.cause, os.RemoveAll(d.dir))
}

// PIDs returns the process ids of the ATMs and then the RTI, or none if the demo has stopped.
func (d *Demo) PIDs() (pids []int) {
	demo, _ := api.ReadDemo(d.dir)
	for _, node := range demo.Nodes {
		pids = append(pids, node.PID)
	}
	return pids
}

// Restart kills an ATM and returns how long it took from starting it again until it was ready to serve.
// Its sockets must be opened anew.
func (d *Demo) Restart(ctx context.Context, name string) (time.Duration, error) {
	if err := d.Panel.Kill(ctx, name); err != nil {
		return 0, err
	}
	began := time.Now()
	if err := d.Panel.Start(ctx, name); err != nil {
		return 0, err
	}
	err := d.awaitReady(ctx, name)
	return time.Since(began), err
}

// Join starts a new ATM, and waits until it is a member that is ready to serve.
func (d *Demo) Join(ctx context.Context, name string) error {
	if _, err := d.Panel.AddMember(ctx, api.NewMember{Name: name}, client.Wait(longestWait)); err != nil {
		return err
	}
	if err := d.reattach(ctx); err != nil {
		return err
	}
	return d.awaitReady(ctx, name)
}

// reattach takes the ATMs from the demo's file, and waits until all of them are active.
func (d *Demo) reattach(ctx context.Context) error {
	demo, err := api.ReadDemo(d.dir)
	if err != nil {
		return err
	}
	now := Attach(demo)
	d.ATMs, d.URLs = now.ATMs, now.URLs
	return d.AwaitActive(ctx, d.ATMs...)
}
