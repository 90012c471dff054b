package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"

	"calbank/internal/class"
)

// virtualInterfaces begin the names of bridges and tunnels, which no phone is on.
var virtualInterfaces = []string{
	"docker", "br-", "veth", "virbr", "vbox", "vmnet", "lxc", "lxd", "cni", "podman", "bridge",
	"tun", "tap", "utun", "wg", "tailscale", "zt", "ppp", "ipsec", "vpn", "cscotun", "gpd", "nordlynx", "proton",
}

// findClass returns where a class reaches this machine: at host, as it was typed, or else on its local network.
func findClass(ctx context.Context, host string, own []class.Address) (*class.Reach, error) {
	host = strings.ToLower(strings.Trim(strings.TrimSpace(host), "[]"))
	var ip netip.Addr
	var err error
	if host == "" {
		ip, err = chooseAddress(own)
		host = ip.String()
	} else {
		host, ip, err = resolve(ctx, host)
	}
	if err != nil {
		return nil, err
	}
	kernel, _ := os.ReadFile("/proc/sys/kernel/osrelease") // which only Linux has
	reach := &class.Reach{Host: host, Chosen: class.Address{IP: ip},
		UnderWSL: strings.Contains(strings.ToLower(string(kernel)), "microsoft")}
	for _, address := range own {
		if address.IP == ip {
			reach.Chosen = address
		} else {
			reach.Others = append(reach.Others, address)
		}
	}
	return reach, nil
}

// resolve returns a host as a link should spell it, and its address.
func resolve(ctx context.Context, host string) (string, netip.Addr, error) {
	ip, err := netip.ParseAddr(host)
	switch {
	case err == nil && (ip.IsUnspecified() || ip.IsMulticast() || ip.Zone() != ""):
		return "", ip, fmt.Errorf("a phone cannot open %s: give --host one of this machine's addresses, or leave it out", host)
	case err == nil:
		return ip.Unmap().String(), ip.Unmap(), nil
	case strings.Trim(host, "abcdefghijklmnopqrstuvwxyz0123456789.-") != "":
		return "", ip, fmt.Errorf("--host takes a name or an IP address, with no scheme or port, not %.80q", host)
	}
	found, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return "", ip, fmt.Errorf("cannot find the address of --host %s: %w", host, err)
	}
	ip = found[max(0, slices.IndexFunc(found, func(ip netip.Addr) bool { return ip.Unmap().Is4() }))]
	return host, ip.Unmap(), nil
}

// ownAddresses lists the IPv4 addresses of the interfaces that are connected to a network. What it cannot read it leaves out.
func ownAddresses() (own []class.Address) {
	devices, _ := net.Interfaces()
	for _, device := range devices {
		if device.Flags&net.FlagRunning == 0 || device.Flags&net.FlagLoopback != 0 {
			continue
		}
		addresses, _ := device.Addrs()
		for _, address := range addresses {
			if prefix, err := netip.ParsePrefix(address.String()); err == nil && prefix.Addr().Is4() {
				own = append(own, class.Address{IP: prefix.Addr(), Device: device.Name})
			}
		}
	}
	return own
}

// chooseAddress never picks a public address, which could open the bank to the whole internet.
func chooseAddress(own []class.Address) (netip.Addr, error) {
	var others []string
	for _, a := range own {
		virtual := slices.ContainsFunc(virtualInterfaces, func(start string) bool { return strings.HasPrefix(a.Device, start) })
		if a.IP.IsPrivate() && !virtual {
			return a.IP, nil
		}
		others = append(others, a.String())
	}
	if len(others) == 0 {
		return netip.Addr{}, errors.New("this machine is on no network that a class could join: connect it, " +
			"or try it alone with --host 127.0.0.1")
	}
	return netip.Addr{}, fmt.Errorf("this machine has no private address on a local network: "+
		"choose one with --host (it has %s)", strings.Join(others, ", "))
}

// invite writes the students' link, and its QR code.
func (c *Cluster) invite(w io.Writer) error {
	link := c.panel.JoinLink()
	code, err := class.NewQR(link)
	if err != nil {
		return err
	}
	reach := c.serving.Class
	_, err = fmt.Fprintf(w, "\n%s\n  Students   %s\n\n%s\n%s\nKeep the panel's link to yourself.\n", code.Text(), link,
		reach.Exposure(), reach.Advice())
	return err
}
