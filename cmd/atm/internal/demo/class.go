package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"

	"calbank/cmd/internal/serve"
	"calbank/internal/class"
)

// virtualInterfaces begin the names of bridges and tunnels, which no phone is on.
var virtualInterfaces = []string{"docker", "br-", "veth", "virbr", "vbox", "vmnet", "lxc", "lxd", "cni", "podman", "bridge", "tun", "tap", "utun", "wg", "tailscale", "zt"}

// findClass returns where a class reaches this machine: at host, as it was typed, or else on its local network.
func findClass(ctx context.Context, host string) (*serve.Class, error) {
	host = strings.ToLower(strings.Trim(strings.TrimSpace(host), "[]"))
	if host == "" {
		ip, err := chooseAddress(ownAddresses())
		return &serve.Class{Host: ip.String(), IP: ip}, err
	}
	ip, err := netip.ParseAddr(host)
	switch {
	case err == nil && (ip.IsUnspecified() || ip.IsMulticast() || ip.Zone() != ""):
		return nil, fmt.Errorf("a phone cannot open %s: give --host one of this machine's addresses, or leave it out", host)
	case err == nil:
		return &serve.Class{Host: ip.Unmap().String(), IP: ip.Unmap()}, nil
	case strings.Trim(host, "abcdefghijklmnopqrstuvwxyz0123456789.-") != "":
		return nil, fmt.Errorf("--host takes a name or an IP address, with no scheme or port, not %.80q", host)
	}
	found, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return nil, fmt.Errorf("cannot find the address of --host %s: %w", host, err)
	}
	ip = found[max(0, slices.IndexFunc(found, func(ip netip.Addr) bool { return ip.Unmap().Is4() }))]
	return &serve.Class{Host: host, IP: ip.Unmap()}, nil
}

type ownAddress struct {
	device string
	ip     netip.Addr
}

// ownAddresses lists the IPv4 addresses of the interfaces that are connected. What it cannot read it leaves out.
func ownAddresses() (own []ownAddress) {
	devices, _ := net.Interfaces()
	for _, device := range devices {
		addresses, _ := device.Addrs()
		for _, address := range addresses {
			if prefix, err := netip.ParsePrefix(address.String()); err == nil && prefix.Addr().Is4() && device.Flags&net.FlagRunning != 0 {
				own = append(own, ownAddress{device.Name, prefix.Addr()})
			}
		}
	}
	return own
}

// chooseAddress never picks a public address, which could open the bank to the whole internet.
func chooseAddress(own []ownAddress) (netip.Addr, error) {
	var others []string
	for _, a := range own {
		virtual := slices.ContainsFunc(virtualInterfaces, func(start string) bool { return strings.HasPrefix(a.device, start) })
		if a.ip.IsPrivate() && !virtual {
			return a.ip, nil
		}
		if !a.ip.IsLoopback() {
			others = append(others, fmt.Sprintf("%s on %s", a.ip, a.device))
		}
	}
	if len(others) == 0 {
		return netip.Addr{}, errors.New("this machine is on no network that a class could join: connect it, or try it alone with --host 127.0.0.1")
	}
	return netip.Addr{}, fmt.Errorf("this machine has no private address on a local network: choose one with --host (it has %s)", strings.Join(others, ", "))
}

// invite writes the students' link, and its QR code.
func (c *Cluster) invite(w io.Writer) error {
	link := c.panel.JoinLink()
	code, err := class.NewQR(link)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(w, `
%s
  Students   %s

The pages are open to the local network at %s, over plain HTTP. Anyone there can reach
the ATMs and read what the phones send. Keep the panel's link to yourself.
`, code.Text(), link, c.serving.Class.Host)
	return err
}
