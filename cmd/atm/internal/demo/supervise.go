package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"calbank/fed/fault"
	"calbank/internal/api/client"
)

const (
	startTimeout = time.Minute
	readyPoll    = 10 * time.Millisecond
	// dyingTime is how long a process that someone else has just killed may still look alive.
	dyingTime = 250 * time.Millisecond
)

var (
	errTooSlow  = fmt.Errorf("gave up after %s", startTimeout)
	errStopping = errors.New("the demo is stopping")
)

func (c *Cluster) spawn(name string, faults fault.Spec, newBank bool) (*child, error) {
	given := nodeConfig{
		Federation: c.serving.Federation, Cards: c.serving.Cards, Class: c.serving.Class, Faults: faults, NewBank: newBank, Log: c.options.LogFlags,
	}
	child, err := spawn(c.options.Executable, name, given, c.logs.source())
	if err == nil {
		c.children[name] = child
	}
	return child, err
}

func (c *Cluster) startNodes(ctx context.Context) error {
	ctx, cancel := context.WithTimeoutCause(ctx, startTimeout, errTooSlow)
	defer cancel()
	names := c.serving.Federation.MemberNames()
	for _, name := range slices.Backward(names) {
		if _, err := c.spawn(name, fault.Spec{}, !c.resumed); err != nil {
			return err
		}
	}
	for _, name := range names {
		if err := c.children[name].awaitServing(ctx); err != nil && !c.children[name].hasLeft() {
			return err
		}
	}
	return c.awaitReady(ctx)
}

func (c *Cluster) awaitReady(ctx context.Context) error {
	http := client.NewHTTPClient(nil)
	defer http.CloseIdleConnections()
	f := c.serving.Federation
	nodes := map[string]*client.Client{}
	for _, atm := range f.ATMs {
		nodes[atm.Name] = client.New(atm.HTTP.URL, c.token).Using(http)
	}
	if err := c.readmit(ctx, nodes); err != nil {
		return err
	}
	allMembers := true
	for _, atm := range f.ATMs {
		err := c.await(ctx, atm.Name, func() error {
			err := cmp.Or(c.children[atm.Name].failure(), c.checkATM(ctx, nodes[atm.Name]))
			if err != nil && c.resumed && willNotServe(ctx, atm.Name, nodes) {
				allMembers, err = false, nil
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	if !allMembers {
		return nil // The RTIs would wait for it.
	}
	for _, rti := range f.RTIs() {
		node := client.New(rti.HTTP.URL, "").Using(http)
		if err := c.await(ctx, rti.Name, func() error { return node.Ready(ctx) }); err != nil {
			return err
		}
	}
	return nil
}

func (c *Cluster) checkATM(ctx context.Context, node *client.Client) error {
	if err := node.Ready(ctx); err != nil || c.resumed {
		return err
	}
	settled, err := node.Accounts(ctx)
	if want := len(c.serving.Federation.Accounts); err == nil && len(settled) < want {
		return fmt.Errorf("it has settled %d of %d accounts", len(settled), want)
	}
	return err
}

// willNotServe reports whether a demo that resumes would wait in vain for an ATM. That is so if it is no member,
// as after a stop in the middle of a change, and if no majority is left, for which the panel has the remedy.
func willNotServe(ctx context.Context, name string, nodes map[string]*client.Client) bool {
	for _, node := range nodes {
		state, err := node.State(ctx)
		if err != nil {
			continue
		}
		epoch := state.Status.Epoch
		if epoch.MajorityLost || state.Status.NotReady == "" && !slices.Contains(epoch.Members, name) {
			return true
		}
	}
	return false
}

// await polls until check passes. It gives up as soon as any member has exited.
func (c *Cluster) await(ctx context.Context, who string, check func() error) error {
	for why := check(); why != nil; why = check() {
		for _, child := range c.children {
			if err := child.failure(); err != nil && !child.hasLeft() {
				return err
			}
		}
		select {
		case <-time.After(readyPoll):
		case <-ctx.Done():
			return fmt.Errorf("%s is not ready (%v): %w", who, why, context.Cause(ctx)) //nolint:errorlint // why is only a remark
		}
	}
	return nil
}

// watch logs an exit that nobody here asked for. The node stays down, as it does after Kill.
func (c *Cluster) watch(child *child) {
	c.watchers.Go(func() {
		<-child.exited
		if err := child.failure(); err != nil && !child.ended.Load() {
			c.serving.Log.Error("a node exited; the panel can start it again", "cause", err.Error())
		}
	})
}

// Kill ends a node with SIGKILL, and returns once it is gone.
func (c *Cluster) Kill(name string) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	child, err := c.find(name)
	if err == nil {
		child.kill()
	}
	return err
}

// Start runs a node again, on the same addresses and under the faults in force, and returns once it
// serves. It does nothing to a node that is running.
func (c *Cluster) Start(name string) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	child, err := c.find(name)
	if err != nil || !child.exitsWithin(dyingTime) {
		return err
	}
	return c.startNode(name)
}

// startNode needs c.mu.
func (c *Cluster) startNode(name string) error {
	child, err := c.spawn(name, c.panel.Faults(), false)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeoutCause(c.running, startTimeout, errTooSlow)
	defer cancel()
	if err := child.awaitServing(ctx); err != nil {
		child.kill()
		return err
	}
	c.watch(child)
	return c.folder.writeInfo(c.info())
}

func (c *Cluster) find(name string) (*child, error) {
	if c.running.Err() != nil {
		return nil, errStopping
	}
	if child, ok := c.children[name]; ok {
		return child, nil
	}
	return nil, fmt.Errorf("no node is named %q: there are %s", name, strings.Join(c.serving.Federation.MemberNames(), ", "))
}

// stopChildren needs c.mu.
func (c *Cluster) stopChildren() error {
	children := slices.Collect(maps.Values(c.children))
	errs := make([]error, len(children))
	var stopping sync.WaitGroup
	for i, child := range children {
		stopping.Go(func() { errs[i] = child.stop() })
	}
	stopping.Wait()
	return errors.Join(errs...)
}
