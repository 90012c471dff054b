package serve

import (
	"fmt"
	"io"
	"slices"
	"text/tabwriter"

	"calbank/config"
	"calbank/web"
)

// Cards returns those of a bank's accounts that are the demo's. Their PINs are public, and no other
// PIN is ever shown.
func Cards(accounts []config.Account) []web.Card {
	var cards []web.Card
	for _, account := range accounts {
		isDemo := func(demo config.Account) bool { return demo.ID == account.ID && demo.PIN == account.PIN }
		if slices.ContainsFunc(config.DemoAccounts(), isDemo) {
			cards = append(cards, web.CardOf(account))
		}
	}
	return cards
}

// Welcome writes the links and cards that a person needs to begin.
func Welcome(w io.Writer, o Options, signInLink string) error {
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	fmt.Fprintf(table, "  Panel\t%s\n", signInLink)
	for _, atm := range o.Federation.ATMs {
		fmt.Fprintf(table, "  %s\t%s\n", atm.Name, atm.HTTP.PublicURL)
	}
	if len(o.Cards) > 0 {
		fmt.Fprintln(table)
	}
	for _, card := range o.Cards {
		fmt.Fprintf(table, "  Card %s\tPIN %s\t%s\n", card.Account, card.PIN, card.Note)
	}
	return table.Flush()
}
