package class

import (
	"fmt"
	"net/netip"

	"calbank/internal/words"
)

// Reach is where the phones are sent. The machine cannot know whether they get there, so it tells the teacher.
type Reach struct {
	Host   string // a name or an address, under which each process has its usual port
	Chosen Address
	Others []Address // of this machine, on other networks
	// UnderWSL says that the machine is a guest of Windows, which by default hides it from the network.
	UnderWSL bool
}

// Address is one of this machine's.
type Address struct {
	IP     netip.Addr
	Device string // its network interface
}

func (a Address) String() string {
	if a.Device == "" {
		return a.IP.String()
	}
	return fmt.Sprintf("%s on %s", a.IP, a.Device)
}

// Exposure says who can reach the pages.
func (r Reach) Exposure() string {
	if r.Chosen.IP.IsLoopback() {
		return fmt.Sprintf("No phone can join: only this machine reaches %s.", r.Host)
	}
	return fmt.Sprintf("The pages are open to the local network at %s, over plain HTTP. "+
		"Anyone there can reach the ATMs and read what the phones send, but the panel takes your token.", r.Chosen)
}

// Advice says what to try if no phone gets through.
func (r Reach) Advice() string {
	advice := "If the link does not open, check that the phones are on that network, and that no VPN or firewall is in the way."
	switch {
	case r.Chosen.IP.IsLoopback():
		advice = "A class needs an address on its own network."
	case r.UnderWSL:
		advice = "Under WSL, no phone reaches this address unless .wslconfig has networkingMode=mirrored, " +
			"and Windows's firewall allows it."
	}
	if len(r.Others) == 0 {
		return advice + " This machine has no other address."
	}
	var others []string
	for _, address := range r.Others {
		others = append(others, address.String())
	}
	return fmt.Sprintf("%s This machine also has %s, which --host can choose.", advice, words.List(others))
}
