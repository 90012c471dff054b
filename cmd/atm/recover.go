package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/cmd/atm/internal/demo"
	"calbank/cmd/internal/serve"
	"calbank/config"
)

type recoverCmd struct {
	Config string `env:"CALBANK_CONFIG" placeholder:"FILE" help:"The bank's configuration."`
	Data   string `placeholder:"DIR" help:"Instead of --config, the folder of a stopped demo."`
	Name   string `required:"" env:"CALBANK_NAME" placeholder:"NAME" help:"The ATM that is left, or whose backup has been restored."`
	Yes    bool   `help:"Do not ask."`
}

func (*recoverCmd) Help() string {
	return `This is the last resort, for when most ATMs are lost with their disks. Stop the ATM first, and choose the
one that has most: atm verify counts a folder's entries. The command says what may be lost, and asks.
The ATM is then the bank's only member, and any other folder of the bank stops when it meets it.

Examples:

  atm recover --config calbank.yaml --name atm-1
  atm recover --data calbank-data --name atm-1`
}

// Validate is called by kong.
func (c *recoverCmd) Validate() error {
	if c.Config == "" && c.Data == "" {
		return errors.New("say which bank: give --config, or --data for a demo")
	}
	return nil
}

func (c *recoverCmd) Run(ctx context.Context, out *output) error {
	name := strings.ToLower(strings.TrimSpace(c.Name))
	confirm := func(s atm.Salvage) error {
		describeSalvage(out.stdout, name, s)
		if c.Yes {
			return nil
		}
		return askToGoOn(ctx, out.stdout, os.Stdin)
	}
	recoverFrom, where := recoverConfigured, c.Config
	next := fmt.Sprintf("Start %s, and it serves alone. Then start each other ATM on an empty folder, and add it.", name)
	if c.Data != "" {
		recoverFrom, where, next = demo.Recover, c.Data, "Start the demo on that folder, and it adds the other ATMs again, empty."
	}
	if err := recoverFrom(ctx, where, name, confirm); err != nil {
		return unlessInterrupted(ctx, err)
	}
	fmt.Fprintf(out.stdout, "\nRecovered. %s\n", next)
	return nil
}

func recoverConfigured(ctx context.Context, file, name string, confirm func(atm.Salvage) error) error {
	f, err := config.Load(file, os.Environ())
	if err != nil {
		return err
	}
	self, err := f.IndexOf(name)
	if err != nil {
		return err
	}
	place := f.ATMs[self]
	survivor := atm.CoreConfig{Members: f.ATMNames(), Self: self, Link: place.Link.Address, URL: place.HTTP.URL}
	return serve.Recover(ctx, place.Data, f.Bank, survivor, confirm)
}

func describeSalvage(w io.Writer, name string, s atm.Salvage) {
	fmt.Fprintf(w, "The bank will go on from the folder of %s, with entries: %d settled, %d unsettled.\n", name, s.Settled, s.Unsettled)
	if s.Complete {
		fmt.Fprint(w, "No final answer is lost: each needed this folder, unless it is an old copy. Provisional answers may be:\n\n")
	} else {
		fmt.Fprintf(w, "It has every final answer given up to %s. Whatever else it lacks is LOST, final answers too:\n\n", utc(s.Through))
	}
	for _, m := range s.Members {
		if m.Stamp == 0 {
			fmt.Fprintf(w, "  %s: any entry that it has stamped\n", m.Name)
		} else {
			fmt.Fprintf(w, "  %s: any entry after its last one here, of %s\n", m.Name, utc(m.Stamp))
		}
	}
	if len(s.Doubts) > 0 {
		fmt.Fprint(w, "\nThe rule will decide these debits, whatever their customers were told:\n\n")
	}
	for _, d := range s.Doubts {
		fmt.Fprintf(w, "  %s  %s  %s of %v on account %s\n", d.ID, d.Name, d.Kind, d.Amount, d.Account)
	}
	fmt.Fprint(w, "\nEvery other ATM is fenced: its folder can never join again, even if it turns up whole.\n")
}

func utc(s bank.Stamp) string {
	return time.Unix(0, int64(s)).UTC().Format("2006-01-02 15:04:05.000 UTC")
}

func askToGoOn(ctx context.Context, w io.Writer, keyboard io.Reader) error {
	fmt.Fprint(w, "\nType yes to go on: ")
	answer := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(keyboard).ReadString('\n') // with no line, the answer is no
		answer <- strings.ToLower(strings.TrimSpace(strings.TrimPrefix(line, "\ufeff")))
	}()
	select {
	case word := <-answer:
		if word == "yes" || word == "y" {
			return nil
		}
	case <-ctx.Done():
	}
	fmt.Fprintln(w)
	return errors.New("nothing was changed; answer yes, or give --yes")
}
