package main

import (
	"context"
	"fmt"
	"io"
	"sync"
	"time"
)

// maxUnanswered is how many answers can be owed before standard input is left unread.
const maxUnanswered = 4096

// answers prints the nodes' answers in the order of the lines that caused them, so that a
// deterministic program has one output although its federates run side by side.
type answers struct {
	out       io.Writer
	broadcast bool // every node answers each line
	whenDone  func()
	printed   chan struct{}

	mu    sync.Mutex
	owed  []int      // the node of each answer still to print
	given [][]string // by node: given, and not printed yet
	ended bool
	err   error
}

func newAnswers(out io.Writer, nodes int, broadcast bool) *answers {
	return &answers{out: out, broadcast: broadcast, given: make([][]string, nodes), printed: make(chan struct{}, 1)}
}

func (a *answers) expect(lines ...line) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, l := range lines {
		for node := range a.given {
			if a.broadcast || node == l.node {
				a.owed = append(a.owed, node)
			}
		}
	}
}

// awaitRoom returns false if ctx ends first.
func (a *answers) awaitRoom(ctx context.Context) bool {
	for {
		a.mu.Lock()
		full := len(a.owed) >= maxUnanswered
		a.mu.Unlock()
		if !full {
			return true
		}
		if _, ok := receive(ctx, a.printed); !ok {
			return false
		}
	}
}

func (a *answers) noMore() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.ended = true
	a.printDue()
}

func (a *answers) give(offset time.Duration, node int, value string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.given[node] = append(a.given[node], fmt.Sprintln(offset, node, value))
	a.printDue()
}

func (a *answers) printDue() {
	for len(a.owed) > 0 && a.print(a.owed[0]) {
		a.owed = a.owed[1:]
	}
	if a.ended && len(a.owed) == 0 || a.err != nil {
		a.whenDone()
	}
	select {
	case a.printed <- struct{}{}:
	default:
	}
}

// print prints a node's next answer, if it has been given.
func (a *answers) print(node int) bool {
	if len(a.given[node]) == 0 {
		return false
	}
	if _, err := io.WriteString(a.out, a.given[node][0]); err != nil {
		a.err = fmt.Errorf("writing an answer: %w", err)
	}
	a.given[node] = a.given[node][1:]
	return true
}

// flush prints what waits behind an answer that never came, as after an interrupt.
func (a *answers) flush() error {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, node := range a.owed {
		a.print(node)
	}
	return a.err
}
