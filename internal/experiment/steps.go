package experiment

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"calbank/bank"
	"calbank/config"
)

var requestName = regexp.MustCompile(`^[a-z][a-z0-9_-]{0,31}$`)

func (c *checker) checkSteps() error {
	switch n := len(c.Steps); {
	case n == 0:
		return c.errorf("steps", "an experiment needs at least one step, such as `- wait_ms: 1000`")
	case n > MaxSteps:
		return c.errorf("steps", "there are %d, and the limit is %d", n, MaxSteps)
	}
	for i := range c.Steps {
		if err := c.checkStep(fmt.Sprintf("steps[%d]", i), &c.Steps[i]); err != nil {
			return err
		}
	}
	return nil
}

func (c *checker) checkStep(path string, s *Step) error {
	actions := []struct {
		key   string
		given bool
		check func(path string) error
	}{
		{"settings", s.Settings != nil, func(path string) error { return c.checkSettings(path, s.Settings) }},
		{"faults", s.Faults != nil, func(path string) error { return c.checkFaults(path, s.Faults) }},
		{"requests", len(s.Requests) > 0, func(path string) error { return c.checkRequests(path, s.Requests) }},
		{"customers", s.Customers != nil, func(path string) error { return c.checkCustomers(path, s.Customers) }},
		{"kill", s.Kill != "", func(path string) error { return c.checkNode(path, &s.Kill) }},
		{"start", s.Start != "", func(path string) error { return c.checkNode(path, &s.Start) }},
		{"destroy", s.Destroy != "", func(path string) error { return c.checkNode(path, &s.Destroy) }},
		{"wait_ms", s.Wait != nil, func(path string) error { return c.checkWait(path, *s.Wait) }},
		{"await", len(s.Await) > 0, func(path string) error { return c.checkAwait(path, s.Await) }},
		{"expect", len(s.Expect) > 0, func(path string) error { return c.checkConditions(path, s.Expect) }},
		{"show", len(s.Show) > 0, func(path string) error { return c.checkShow(path, s) }},
		{"freeze", s.Freeze != "", func(path string) error { return c.checkName(path, s.Freeze) }},
		{"tell", s.Tell != nil, func(path string) error { return c.checkPage(path, s.Tell) }},
	}
	var keys []string
	taken := ""
	for _, action := range actions {
		keys = append(keys, action.key)
		if !action.given {
			continue
		}
		if taken != "" {
			return c.errorf(path+"."+action.key,
				"a step does one thing, and this has `%s` already: begin another with a dash", taken)
		}
		taken = action.key
		if err := action.check(path + "." + action.key); err != nil {
			return err
		}
	}
	switch {
	case taken == "" && s.Say == "":
		return c.errorf(path, "the step does nothing: give it one of %s", strings.Join(keys, ", "))
	case s.NeedsATMs != 0 && s.Say == "":
		return c.errorf(path+".needs_atms", "it belongs to a step with `say`")
	}
	return c.checkLength(path+".say", s.Say, maxLine)
}

func (c *checker) checkNode(path string, name *string) error {
	*name = strings.ToLower(*name)
	if !slices.Contains(c.Nodes(), *name) {
		return c.at(path, notAmong("node", *name, c.Nodes()))
	}
	return nil
}

func (c *checker) checkRequests(path string, requests []Request) error {
	c.requests += len(requests)
	if c.requests > MaxRequests {
		return c.errorf(path, "the file has more than %d requests: use `customers` for a crowd", MaxRequests)
	}
	for i := range requests {
		if err := c.checkRequest(fmt.Sprintf("%s[%d]", path, i), &requests[i]); err != nil {
			return err
		}
	}
	return nil
}

func (c *checker) checkRequest(path string, r *Request) error {
	r.ATM = strings.ToLower(r.ATM)
	kind := bank.Kind(r.Kind)
	switch {
	case r.ATM == "" || r.Account == "" || kind == 0:
		return c.errorf(path, "a request needs `atm`, `account` and `kind`")
	case !slices.Contains(c.ATMNames(), r.ATM):
		return c.at(path+".atm", notAmong("ATM", r.ATM, c.ATMNames()))
	case kind != bank.Query && !c.source.Has(path+".amount_cents"):
		return c.errorf(path, "a %v needs `amount_cents`", kind)
	case kind == bank.Transfer && r.To == "":
		return c.errorf(path, "a transfer needs `to`, the payee's account")
	case r.Name != "" && (!requestName.MatchString(r.Name) || r.Name == wholeBank):
		return c.errorf(path+".name", "want one short word in lower case other than `%s`, not %.40q", wholeBank, r.Name)
	case r.Name != "" && slices.Contains(c.names, r.Name):
		return c.errorf(path+".name", "another request is named %s already", r.Name)
	}
	if r.Name != "" {
		c.names = append(c.names, r.Name)
	}
	return cmp.Or(
		c.checkAccount(path+".account", r.Account),
		c.checkAccount(path+".to", cmp.Or(r.To, r.Account)),
		c.at(path, bank.Entry{Kind: kind, Account: r.Account, To: r.To, Amount: r.Amount}.Validate()),
	)
}

func (c *checker) checkAccount(path string, id bank.AccountID) error {
	_, err := blank{accounts: c.Accounts}.account(id)
	return c.at(path, err)
}

func (c *checker) checkCustomers(path string, customers *Customers) error {
	c.rate = customers.PerSecond
	switch {
	case !c.source.Has(path + ".per_second"):
		return c.errorf(path, "needs `per_second`, which is 0 to end them")
	case c.rate > MaxRate:
		return c.errorf(path+".per_second", "is %v, and the limit is %d", c.rate, MaxRate)
	case c.rate != 0 && c.rate < minRate:
		return c.errorf(path+".per_second", "want 0, or %v to %d, not %v", minRate, MaxRate, c.rate)
	case !c.source.Has(path + ".mix"):
		customers.Mix = UsualMix
	}
	for i, id := range customers.Accounts {
		if err := c.checkAccount(fmt.Sprintf("%s.accounts[%d]", path, i), id); err != nil {
			return err
		}
	}
	if len(customers.Accounts) == 0 {
		for _, account := range c.Accounts {
			customers.Accounts = append(customers.Accounts, account.ID)
		}
	}
	customers.Accounts = slices.Compact(slices.Sorted(slices.Values(customers.Accounts)))
	return c.at(path+".mix", customers.Mix.check())
}

func (c *checker) checkWait(path string, wait config.Millis) error {
	if wait < 0 {
		return c.errorf(path, "time cannot run back: want 0 or more, not %v", wait)
	}
	if wait > config.InMillis(MaxLength-c.elapsed) {
		return c.errorf(path, "the steps take longer than the limit of %.0f hours", MaxLength.Hours())
	}
	c.elapsed += wait.Duration()
	c.customers += c.rate * wait.Duration().Seconds()
	if most := MaxCopies / c.ATMs; c.customers > float64(most) {
		return c.errorf(path, "by now %.0f customers have come, and the limit with %d ATMs is %d: lower the rate or the time",
			c.customers, c.ATMs, most)
	}
	return nil
}

func (c *checker) checkAwait(path string, names []string) error {
	if len(c.Policies)+len(c.Sweep) > 0 {
		return c.errorf(path, "each policy would wait for another time, and they must all meet the same moments: use `wait_ms`")
	}
	for _, name := range names {
		if err := c.checkName(path, name); err != nil && name != wholeBank {
			return err
		}
	}
	return c.checkWait(path, config.InMillis(awaitFor))
}

func (c *checker) checkName(path, name string) error {
	_, err := blank{requests: c.names}.outcome(name)
	return c.at(path, err)
}

func (c *checker) checkShow(path string, s *Step) error {
	for _, shown := range s.Show {
		path := path + "." + shown.Key
		if err := cmp.Or(c.checkName(path, shown.Key), c.checkLength(path, shown.Value, maxLine)); err != nil {
			return err
		}
	}
	return nil
}

func (c *checker) checkPage(path string, page *Page) error {
	if page.Figures < 0 || page.Figures > maxFigures {
		return c.errorf(path+".figures", "want 0 to %d, not %d", maxFigures, page.Figures)
	}
	errs := []error{c.checkText(path+".title", page.Title)}
	for i, text := range page.Text {
		errs = append(errs, c.checkText(fmt.Sprintf("%s.text[%d]", path, i), text))
	}
	return cmp.Or(errs...)
}
