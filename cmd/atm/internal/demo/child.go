package demo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"runtime"
	"sync/atomic"
	"syscall"
	"time"
)

// drainTimeout is how long a child has between SIGTERM and SIGKILL.
const drainTimeout = 4 * time.Second

// child is one run of a node's process.
type child struct {
	name    string
	cmd     *exec.Cmd
	serving chan struct{} // closed once the node has opened its folder and its ports
	exited  chan struct{}
	cause   error       // why it exited; read it after exited
	left    bool        // it exited because it is no member any more; likewise
	ended   atomic.Bool // the parent asked for the exit
}

// spawn starts a process and hands it its configuration.
func spawn(executable, name string, given nodeConfig, log io.Writer) (*child, error) {
	c := &child{
		name:    name,
		cmd:     exec.Command(executable, nodeCommand, name),
		serving: make(chan struct{}),
		exited:  make(chan struct{}),
	}
	c.cmd.SysProcAttr = childAttributes()
	c.cmd.Stderr = log
	stdin, err := c.cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	stdout, err := c.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}

	started := make(chan error)
	go func() {
		// The kernel's "parent" is the thread that forked, so this one must outlive the child.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := c.cmd.Start()
		started <- err
		if err == nil {
			// Writing fails only if the child is gone, which watch reports with the cause.
			_ = json.NewEncoder(stdin).Encode(given)
			c.watch(stdout)
		}
	}()
	if err := <-started; err != nil {
		return nil, fmt.Errorf("cannot start %s: %w", c.name, err)
	}
	return c, nil
}

// watch reads the child's reports until it exits.
func (c *child) watch(stdout io.Reader) {
	defer close(c.exited)
	reports := json.NewDecoder(stdout)
	var last report
	if reports.Decode(&last) == nil && last.Serving {
		close(c.serving)
		_ = reports.Decode(&last) // there is a second report only after a failure
	}
	c.cause, c.left = c.cmd.Wait(), last.Left
	if last.Error != "" {
		c.cause = errors.New(last.Error)
	}
}

func (c *child) pid() int { return c.cmd.Process.Pid }

func (c *child) awaitServing(ctx context.Context) error {
	select {
	case <-c.serving:
		return nil
	case <-c.exited:
		return c.failure()
	case <-ctx.Done():
		return fmt.Errorf("%s did not start: %w", c.name, context.Cause(ctx))
	}
}

// failure says why the child exited, and is nil while it runs, or if it has left the bank in good order.
func (c *child) failure() error {
	switch {
	case !c.exitsWithin(0) || c.left && c.cause == nil:
		return nil
	case c.cause == nil:
		return fmt.Errorf("%s: told to stop by another process", c.name)
	}
	return fmt.Errorf("%s: %w", c.name, c.cause)
}

func (c *child) hasLeft() bool { return c.exitsWithin(0) && c.left }

func (c *child) exitsWithin(d time.Duration) bool {
	select {
	case <-c.exited:
		return true
	default:
	}
	select {
	case <-c.exited:
		return true
	case <-time.After(d):
		return false
	}
}

func (c *child) signal(sig syscall.Signal) {
	c.ended.Store(true)
	_ = c.cmd.Process.Signal(sig) // fails only if it has exited already
}

func (c *child) kill() {
	c.signal(syscall.SIGKILL)
	<-c.exited
}

// stop lets the child drain, and reports if it did not end cleanly. One that is down already is no error.
func (c *child) stop() error {
	if c.exitsWithin(0) {
		return nil
	}
	c.signal(syscall.SIGTERM)
	if !c.exitsWithin(drainTimeout) {
		c.kill()
		return fmt.Errorf("%s did not stop within %s and was killed", c.name, drainTimeout)
	}
	if c.cause != nil {
		return c.failure()
	}
	return nil
}
