package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"calbank/reactors"
)

const (
	maxLine        = 4096
	maxScriptBytes = 1 << 20
	maxValue       = 1_000_000_000_000
	maxOffset      = 24 * time.Hour
)

var lineEndings = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// line is one input, from a script or the keyboard.
type line struct {
	number int
	offset time.Duration // in a script
	node   int
	value  string
}

// lineForm is what a program accepts.
type lineForm struct {
	nodes int
	text  bool
}

func (f lineForm) describe(scripted bool) string {
	form, sample := "NODE VALUE", "0 -20"
	if f.text {
		sample = "0 Hello"
	}
	if scripted {
		form, sample = "OFFSET "+form, "100ms "+sample
	}
	return fmt.Sprintf("a line is %s, such as %q", form, sample)
}

// blank reports whether a line is empty or a comment.
func blank(text string) bool {
	text = strings.TrimSpace(text)
	return text == "" || text[0] == '#'
}

func cutWord(text string) (word, rest string) {
	text = strings.TrimSpace(text)
	if i := strings.IndexFunc(text, unicode.IsSpace); i >= 0 {
		return text[:i], strings.TrimSpace(text[i:])
	}
	return text, ""
}

func (f lineForm) parse(text string, scripted bool) (l line, err error) {
	if len(text) > maxLine {
		return l, fmt.Errorf("it is longer than %d bytes", maxLine)
	}
	var word string
	if scripted {
		word, text = cutWord(text)
		l.offset, err = time.ParseDuration(strings.ToLower(word))
		if err != nil || l.offset < 0 || l.offset > maxOffset {
			return l, fmt.Errorf("the offset %q is not a time from 0 to %v, with its unit", word, maxOffset)
		}
	}
	word, text = cutWord(text)
	l.node, err = strconv.Atoi(word)
	if err != nil || l.node < 0 || l.node >= f.nodes {
		return l, fmt.Errorf("the node %q is not one of 0 to %d", word, f.nodes-1)
	}
	l.value, err = f.parseValue(text)
	return l, err
}

func (f lineForm) parseValue(text string) (string, error) {
	switch {
	case text == "":
		return "", errors.New("the value is missing")
	case !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return r != '\t' && unicode.IsControl(r) }):
		return "", errors.New("the value is not plain UTF-8 text")
	case f.text:
		return text, nil
	}
	text, _, _ = strings.Cut(text, "#")
	n, err := strconv.ParseInt(strings.Replace(strings.TrimSpace(text), "−", "-", 1), 10, 64)
	if err != nil || n < -maxValue || n > maxValue {
		return "", fmt.Errorf("the value %q is not a whole number within ±%d", text, int64(maxValue))
	}
	return strconv.FormatInt(n, 10), nil
}

// readScript returns a file's lines in order of offset, and then of node.
func (f lineForm) readScript(path string) ([]line, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(asUTF8(file), maxScriptBytes+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxScriptBytes {
		return nil, fmt.Errorf("%s is larger than the limit of %d KiB", path, maxScriptBytes>>10)
	}
	var script []line
	for i, text := range strings.Split(lineEndings.Replace(string(text)), "\n") {
		if blank(text) {
			continue
		}
		l, err := f.parse(text, true)
		if err != nil {
			return nil, fmt.Errorf("%s, line %d: %w; %s", path, i+1, err, f.describe(true))
		}
		l.number = i + 1
		script = append(script, l)
	}
	if len(script) == 0 {
		return nil, fmt.Errorf("%s has no lines; %s", path, f.describe(true))
	}
	slices.SortStableFunc(script, func(a, b line) int { return cmp.Or(cmp.Compare(a.offset, b.offset), a.node-b.node) })
	for i, l := range script[1:] {
		if before := script[i]; before.offset == l.offset && before.node == l.node {
			return nil, fmt.Errorf("%s, line %d: line %d already gives node %d a value at %v, and a port takes one value at a tag",
				path, l.number, before.number, l.node, l.offset)
		}
	}
	return script, nil
}

// typeLines makes a physical action of each line. As in the paper, a wrong one gets a message and is
// passed over. Lines are kept spacing apart, so that those from a pipe keep both their order and
// the paper's Assumption 1.
func (s *setup) typeLines(ctx context.Context, stdin io.Reader, spacing time.Duration) error {
	defer s.answers.noMore()
	for range s.nodes {
		if _, ok := receive(ctx, s.started); !ok {
			return nil
		}
	}
	s.log.Printf("ready: %s; the end of the input stops the program", s.form.describe(false))
	lines, readErr := readLines(ctx, stdin)
	for number := 1; ; number++ {
		text, ok := receive(ctx, lines)
		if !ok {
			break
		}
		if blank(text) {
			continue
		}
		l, err := s.form.parse(text, false)
		if err != nil {
			s.log.Printf("line %d: %v; %s", number, err, s.form.describe(false))
			continue
		}
		if _, ok := receive(ctx, time.After(spacing)); !ok || !s.answers.awaitRoom(ctx) {
			break
		}
		s.answers.expect(l)
		if _, err := s.keyboards[l.node].Schedule(l.value); errors.Is(err, reactors.ErrEnded) {
			return nil
		} else if err != nil {
			return err
		}
	}
	select {
	case err := <-readErr:
		return err
	default:
		return nil
	}
}

func receive[T any](ctx context.Context, c <-chan T) (value T, ok bool) {
	select {
	case value, ok = <-c:
	case <-ctx.Done():
	}
	return value, ok
}

// asUTF8 follows a byte-order mark, with which Windows's editors and shells write UTF-16.
func asUTF8(r io.Reader) io.Reader { return transform.NewReader(r, utf.BOMOverride(transform.Nop)) }

// readLines reads on a goroutine of its own, because a read of the terminal cannot be interrupted.
// An error is sent before lines is closed.
func readLines(ctx context.Context, r io.Reader) (<-chan string, <-chan error) {
	lines, failed := make(chan string), make(chan error, 1)
	go func() {
		defer close(lines)
		scanner := bufio.NewScanner(asUTF8(r))
		for scanner.Scan() {
			select {
			case lines <- scanner.Text():
			case <-ctx.Done():
				return
			}
		}
		if err := scanner.Err(); errors.Is(err, bufio.ErrTooLong) {
			failed <- fmt.Errorf("standard input has a line longer than %d bytes", maxLine)
		} else if err != nil {
			failed <- fmt.Errorf("reading standard input: %w", err)
		}
	}()
	return lines, failed
}
