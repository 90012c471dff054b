package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"calbank/config/textfile"
	"calbank/internal/experiment"
	"calbank/internal/experiment/library"
	"calbank/internal/panel"
	"calbank/internal/panel/compare"
	"calbank/internal/process"
)

const (
	exitMissed = 3
)

type simulateCmd struct {
	File     string `arg:"" help:"An experiment's file, or the name of a built-in one."`
	Seed     uint64 `default:"1" help:"Chooses the customers and the jitter."`
	JSON     bool   `name:"json" help:"Print JSON, with every receipt."`
	Settings string `placeholder:"ANSWER" help:"A file of settings to run as the only policy."`
	Record   string `placeholder:"OUT" help:"Also save the first policy's run for atm replay."`
	Policy   string `placeholder:"NAME" help:"The policy to record instead."`
	Print    bool   `help:"Print the experiment's text, and run nothing."`
}

func (*simulateCmd) Help() string {
	shelves := map[library.Shelf][]string{}
	for _, entry := range library.BuiltIn() {
		shelves[entry.Shelf] = append(shelves[entry.Shelf], entry.ID)
	}
	return fmt.Sprintf(`Runs the production code on a simulated clock, network and disk, once for each of the file's policies. The
same file, seed and version print the same bytes. It exits with 3 if a run misses a target, and with 1 for a
bad file or a failed audit.

Built in:

  scenarios    %s
  comparisons  %s
  exercises    %s

Examples:

  atm simulate policies
  atm simulate stand-in --print > homework.yaml
  atm simulate homework.yaml --settings answer.yaml --seed 4711`,
		strings.Join(shelves[library.Scenarios], " "), strings.Join(shelves[library.Comparisons], " "),
		strings.Join(shelves[library.Exercises], " "))
}

// Validate is called by kong.
func (c *simulateCmd) Validate() error {
	if c.Policy != "" && c.Record == "" {
		return errors.New("--policy chooses the run to record, so it needs --record")
	}
	return nil
}

func (c *simulateCmd) Run(ctx context.Context, out *output) error {
	entry, err := c.read()
	if err != nil {
		return err
	}
	if c.Print {
		_, err := io.WriteString(out.stdout, entry.Text)
		return err
	}
	options := experiment.Options{Seed: c.Seed}
	if options.Answer, err = c.readAnswer(entry.File); err != nil {
		return err
	}
	if c.Record != "" {
		options.Progress = progress(out.stderr, "recorded")
		if err := c.record(ctx, entry.File, options); err != nil {
			return err
		}
	}
	options.Progress = progress(out.stderr, "simulated")
	report, err := experiment.Simulate(ctx, entry.File, options)
	if err != nil {
		return err
	}
	if err := errors.Join(c.print(out.stdout, report), report.Err()); err != nil {
		return err
	}
	if !report.Met() {
		return process.ExitStatus(exitMissed)
	}
	return nil
}

// read prefers a file to a built-in experiment of the same name.
func (c *simulateCmd) read() (library.Entry, error) {
	builtIn, known := library.Find(library.BuiltIn(), strings.ToLower(c.File))
	if file, err := os.Stat(c.File); known && (err != nil || file.IsDir()) {
		return builtIn, nil
	}
	return library.Read(c.File)
}

func (c *simulateCmd) readAnswer(f *experiment.File) (*experiment.Answer, error) {
	if c.Settings == "" {
		return nil, nil
	}
	saved, err := textfile.Read(c.Settings)
	if err != nil {
		return nil, err
	}
	return f.ParseAnswer(c.Settings, saved)
}

func (c *simulateCmd) record(ctx context.Context, f *experiment.File, o experiment.Options) error {
	policies, err := f.Plan(o)
	if err != nil {
		return err
	}
	var names []string
	for _, policy := range policies {
		names = append(names, policy.Name)
	}
	chosen := slices.IndexFunc(names, func(name string) bool { return c.Policy == "" || strings.EqualFold(name, c.Policy) })
	if chosen < 0 {
		return fmt.Errorf("--policy: there is no policy %.60q: want one of %q", c.Policy, names)
	}
	if err := c.checkOut(); err != nil {
		return err
	}
	_, scenes, err := compare.Record(ctx, f, policies[chosen], o)
	if err != nil {
		return err
	}
	var saved bytes.Buffer
	if err := (panel.Recording{Timeline: scenes}).Write(&saved); err != nil {
		return err
	}
	return textfile.Replace(c.Record, saved.Bytes())
}

// checkOut lets a recording replace an earlier one, and no other file.
func (c *simulateCmd) checkOut() error {
	file, err := os.Open(c.Record)
	if errors.Is(err, os.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer file.Close()
	if _, err := panel.ReadRecording(file); err != nil {
		return fmt.Errorf("--record: %s is there already and is no recording, so it is left as it is", c.Record)
	}
	return nil
}

func (c *simulateCmd) print(w io.Writer, report experiment.Report) error {
	if !c.JSON {
		return report.WriteText(w)
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(report)
}

func progress(w io.Writer, what string) func(float64) {
	told := time.Now()
	return func(done float64) {
		if time.Since(told) >= progressEvery {
			told = time.Now()
			fmt.Fprintf(w, "%.0f%% %s\n", 100*done, what)
		}
	}
}
