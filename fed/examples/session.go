package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log"
	"strconv"
	"strings"
	"sync"
	"time"

	"calbank/fed"
	"calbank/fed/cal"
	"calbank/fed/fault"
	"calbank/reactors"
)

// margin is added to the latency for execution time and the error of timers.
const margin = 25 * time.Millisecond

// setup is what a program is built from, and how it reaches its users.
type setup struct {
	nodes    int
	after    time.Duration
	physical bool

	form     lineForm
	scripted bool
	script   []line
	answers  *answers
	log      *log.Logger

	federates []string                           // of the users, by node
	keyboards []*reactors.PhysicalAction[string] // by node, when there is no script
	started   chan struct{}                      // gets a value from each user at startup
}

// delay is the paper's "after". With no --after there is no delay, which differs from after 0.
func (s *setup) delay() []reactors.ConnectOption {
	if s.after == 0 {
		return nil
	}
	return []reactors.ConnectOption{reactors.After(s.after)}
}

func (c *command) run(ctx context.Context, stdin io.Reader, stdout, stderr io.Writer) error {
	e, err := findExample(c.Name)
	if err != nil {
		return err
	}
	s, err := c.prepare(e, stdout, stderr)
	if err != nil {
		return err
	}
	p := reactors.NewProgram()
	e.build(p, s)
	faults, err := c.faults(s)
	if err != nil {
		return err
	}
	options, spacing, err := c.coordinate(p, s)
	if err != nil {
		return err
	}

	// The run ends when the input has, and every line has its answers.
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	s.answers.whenDone = stop
	var typist sync.WaitGroup
	var inputErr error
	if s.scripted {
		s.warnOfCloseLines(spacing)
		s.answers.expect(s.script...)
		s.answers.noMore()
	} else {
		typist.Go(func() { inputErr = s.typeLines(ctx, stdin, spacing) })
	}
	err = fed.Launch(ctx, p, faults, options)
	stop()
	typist.Wait()
	return cmp.Or(err, inputErr, s.answers.flush())
}

func (c *command) prepare(e example, stdout, stderr io.Writer) (*setup, error) {
	nodes, err := c.nodes(e)
	err = cmp.Or(err, c.checkFlags(e))
	if err != nil {
		return nil, err
	}
	s := &setup{
		nodes: nodes, after: c.After, physical: c.Physical, form: lineForm{nodes, e.text}, scripted: c.Script != "",
		answers: newAnswers(stdout, nodes, e.text), log: log.New(stderr, "", 0), started: make(chan struct{}, nodes),
	}
	if s.scripted {
		s.script, err = s.form.readScript(c.Script)
	}
	return s, err
}

// coordinate returns the federation's options, and how far apart they need a user's inputs to be.
func (c *command) coordinate(p *reactors.Program, s *setup) (o fed.Options, spacing time.Duration, err error) {
	// All federates read one clock, which synchronization could only make worse.
	o = fed.Options{TrustClock: true, OnFault: func(f fed.Fault) { s.log.Print("tardy: ", f) }}
	switch strings.ToLower(strings.TrimSpace(c.Coordination)) {
	case "centralized":
		return o, 0, nil
	case "decentralized":
	default:
		return o, 0, fmt.Errorf("--coordination is centralized or decentralized, not %q", c.Coordination)
	}
	bound := c.Latency + margin
	offsets, err := cal.Derive(p.Diagram(), func(_, _ string) time.Duration { return bound })
	if err != nil {
		return o, 0, fmt.Errorf("%w; try --after %v, or data-store-split", err, bound)
	}
	for _, name := range p.Federates() {
		s.log.Printf("%s: STA %v, largest STAA %v", name, offsets.STA[name], offsets.Spacing[name])
		spacing = max(spacing, offsets.Spacing[name])
	}
	o.Coordination, o.STA, o.STAA = fed.Decentralized, offsets.STA, offsets.STAA
	return o, spacing, nil
}

// warnOfCloseLines points out where a script breaks the paper's Assumption 1. It still runs, since
// its tags are the user's to choose.
func (s *setup) warnOfCloseLines(spacing time.Duration) {
	previous := make([]time.Duration, s.nodes)
	for _, l := range s.script {
		if gap := l.offset - previous[l.node]; gap > 0 && gap < spacing {
			s.log.Printf("warning: line %d is %v after node %d's previous tag; closer than %v, messages may be tardy",
				l.number, gap, l.node, spacing)
			return
		}
		previous[l.node] = l.offset
	}
}

func (c *command) faults(s *setup) (fault.Spec, error) {
	link := func(from, to string, d time.Duration) fault.Link {
		return fault.Link{From: from, To: to, LatencyMS: d.Seconds() * 1000}
	}
	spec := fault.Spec{Links: []fault.Link{link("*", "*", c.Latency)}}
	if c.SlowLink == "" {
		return spec, nil
	}
	ends, delay, _ := strings.Cut(strings.ReplaceAll(c.SlowLink, " ", ""), "=")
	first, second, _ := strings.Cut(ends, ":")
	from, fromErr := strconv.Atoi(first)
	to, toErr := strconv.Atoi(second)
	extra, err := time.ParseDuration(delay)
	if cmp.Or(fromErr, toErr, err) != nil || from == to || min(from, to) < 0 || max(from, to) >= s.nodes ||
		extra < 0 || extra > maxDelay-c.Latency {
		return spec, fmt.Errorf("--slow-link is FROM:TO=TIME, such as 1:0=300ms, with two of the nodes 0 to %d and at most %v in all, not %q",
			s.nodes-1, maxDelay, c.SlowLink)
	}
	// Under centralized coordination the way to every other node leads through the RTI.
	for _, receiver := range []string{s.receiver(to), "rti"} {
		spec.Links = append(spec.Links, link(s.federates[from], receiver, c.Latency+extra))
	}
	return spec, nil
}

// receiver returns the federate that takes a node's updates.
func (s *setup) receiver(node int) string {
	return strings.Replace(s.federates[node], splitUser+"[", splitReplica+"[", 1)
}
