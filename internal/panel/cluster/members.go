package cluster

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"calbank/config"
	"calbank/internal/api"
)

// MemberWait is the usual wait for an ATM to join or to leave.
const MemberWait = 30 * time.Second

// Supervised reports whether the panel runs the nodes itself. Then AddMember needs only a name, and Kill,
// Start, Destroy and Reset work.
func (c *Cluster) Supervised() bool { return c.supervisor != nil }

// AddMember has an ATM join the bank, and waits until it is active. After wait the change goes on alone.
// Asking again meanwhile waits for the same change.
func (c *Cluster) AddMember(ctx context.Context, member api.NewMember, wait time.Duration) (api.MemberChange, error) {
	address, err := c.place(member)
	if err != nil {
		return api.MemberChange{}, err
	}
	started, err := c.beginAdding(ctx, address)
	if err != nil {
		return api.MemberChange{}, err
	}
	return c.awaitChange(ctx, started, wait)
}

// place checks a new member as it was typed.
func (c *Cluster) place(member api.NewMember) (Address, error) {
	name := strings.ToLower(strings.TrimSpace(member.Name))
	if err := config.ValidateName(name); err != nil {
		return Address{}, api.Invalid("%v", err)
	}
	switch given := member.Link != "" || member.URL != ""; {
	case c.Supervised() && given:
		return Address{}, api.Invalid("`atm demo` starts the new ATM itself, so give only a name")
	case c.Supervised():
		return Address{Name: name}, nil
	}
	url, err := config.ParsePlace(member.Link, member.URL)
	if err != nil {
		return Address{}, api.Invalid("%v", err)
	}
	address := Address{Name: name, URL: url}
	inClear := func(n *node) bool { return n.inClear() }
	if address.inClear() && c.tls != nil && !slices.ContainsFunc(c.nodes(), inClear) {
		return Address{}, api.Invalid("the operator's token would cross the network in clear to %s, as it does to no other node: "+
			"give the ATM a certificate with `atm certify`, and an https:// url", url)
	}
	return address, nil
}

func (c *Cluster) beginAdding(ctx context.Context, address Address) (*change, error) {
	c.changing.Lock()
	defer c.changing.Unlock()
	name := address.Name
	members, pending := c.membersNow(ctx)
	known, _ := c.nodes().find(name)
	switch {
	case pending != nil && pending.name == name && pending.joins:
		return pending, nil
	case pending != nil:
		return nil, pending.underWay()
	case slices.Contains(members, name) || name == config.PanelName || known != nil && !known.isATM:
		return nil, api.Errorf(http.StatusConflict, "the name %s is taken", name)
	}
	if err := cmp.Or(c.checkMajority(members), c.checkNewcomer(ctx, address)); err != nil {
		return nil, err
	}
	adding := &change{name: name, joins: true, ended: make(chan struct{})}
	if err := c.tellATMs(ctx, adding); err != nil {
		return nil, err
	}
	if c.Supervised() {
		var err error
		address, err = c.supervisor.Provision(name)
		if err != nil {
			_ = c.tellATMs(ctx, &change{name: name}) // If none hears this, they wait in vain and nothing changes.
			return nil, fmt.Errorf("start %s: %w", name, err)
		}
	}
	c.Forget(name)
	c.AddATM(address)
	c.setChange(adding)
	return adding, nil
}

// checkNewcomer refuses a URL at which something else answers. One at which nothing does yet may pass.
func (c *Cluster) checkNewcomer(ctx context.Context, address Address) error {
	if address.URL == "" {
		return nil
	}
	switch state, err := c.stateAt(ctx, address); {
	case api.StatusOf(err) != 0:
		return api.Errorf(http.StatusConflict, "%s is no ATM with this bank's secrets; it says: %v", address.URL, err)
	case err == nil && (state.Name != address.Name || state.Status == nil):
		return api.Errorf(http.StatusConflict, "%s answers as %.64q, not as %s", address.URL, state.Name, address.Name)
	}
	return nil
}

// RemoveMember has an ATM leave the bank, and waits as AddMember does. It calls off the adding of one
// that has not joined yet.
func (c *Cluster) RemoveMember(ctx context.Context, name string, wait time.Duration) (api.MemberChange, error) {
	started, err := c.beginRemoving(ctx, strings.ToLower(strings.TrimSpace(name)))
	if err != nil {
		return api.MemberChange{}, err
	}
	return c.awaitChange(ctx, started, wait)
}

func (c *Cluster) beginRemoving(ctx context.Context, name string) (*change, error) {
	c.changing.Lock()
	defer c.changing.Unlock()
	members, pending := c.membersNow(ctx)
	// The bank may have invited it at the request of an earlier panel.
	same := pending != nil && pending.name == name || pending == nil && c.isInvited(name)
	switch {
	case same && pending != nil && !pending.joins:
		return pending, nil
	case !same && !slices.Contains(members, name):
		return nil, api.Errorf(http.StatusNotFound, "no member is named %.64q (the members are %s)", name, strings.Join(members, ", "))
	case !same && pending != nil:
		return nil, pending.underWay()
	}
	if others := slices.DeleteFunc(slices.Clone(members), func(m string) bool { return m == name }); len(others) >= config.MinATMs && !same {
		if err := c.checkMajority(others); err != nil {
			return nil, err
		}
	}
	removing := &change{name: name, ended: make(chan struct{})}
	// An ATM that has forgotten an adding has nothing to call off.
	if err := c.tellATMs(ctx, removing); err != nil && slices.Contains(members, name) {
		return nil, err
	}
	c.endChange(api.Errorf(http.StatusConflict, "the adding of %s was called off", name))
	c.setChange(removing)
	return removing, nil
}

func (c *Cluster) isInvited(name string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.epoch != nil && slices.Contains(c.epoch.Invited, name)
}

// checkMajority refuses a roster that is mostly down. The panel sees a death at once, and the ATMs only
// after suspect_after_ms.
func (c *Cluster) checkMajority(members []string) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	dead := c.polled.where(func(n *node) bool { return n.reach == down && slices.Contains(members, n.Name) })
	if c.epoch == nil || 2*len(dead) < len(members) {
		return nil
	}
	return api.Errorf(http.StatusConflict, "there would be no working majority of %s: the panel does not reach %s",
		strings.Join(members, ", "), strings.Join(dead.names(), ", "))
}

// membersNow reads the ATMs. It needs c.changing.
func (c *Cluster) membersNow(ctx context.Context) (members []string, pending *change) {
	c.gather(ctx, c.nodes().atms(), c.read)
	c.followEpoch()
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.members(), c.change
}

// members needs c.mu.
func (c *Cluster) members() []string {
	if c.epoch == nil {
		return c.polled.atms().names()
	}
	return c.epoch.Members
}
