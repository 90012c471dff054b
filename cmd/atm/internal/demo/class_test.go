package demo

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"calbank/internal/class"
)

// found tells the teacher what a host, as typed, comes to on a machine with a list of DEVICE=ADDRESS.
func found(t *testing.T, typed, list string) string {
	var own []class.Address
	for item := range strings.FieldsSeq(list) {
		device, ip, _ := strings.Cut(item, "=")
		own = append(own, class.Address{IP: netip.MustParseAddr(ip), Device: device})
	}
	reach, err := findClass(t.Context(), typed, own)
	if err != nil {
		return err.Error()
	}
	return fmt.Sprintln(reach.Host, reach.Chosen.IP, reach.Exposure(), reach.Advice())
}

func TestTheClassGetsAPrivateAddressOnARealNetwork(t *testing.T) {
	const laptop = "docker0=172.17.0.1 cscotun0=10.8.0.2 wlan0=192.168.1.7"
	for _, c := range [][2]string{
		{laptop, "open to the local network at 192.168.1.7 on wlan0"},
		{laptop, "also has 172.17.0.1 on docker0 and 10.8.0.2 on cscotun0"},
		{"eth0=203.0.113.5", "choose one with --host (it has 203.0.113.5 on eth0)"},
		{"", "on no network"},
	} {
		if got := found(t, "", c[0]); !strings.Contains(got, c[1]) {
			t.Errorf("%s: got %s, want %s", c[0], got, c[1])
		}
	}
}

func TestAHostIsReadAsItWasMeant(t *testing.T) {
	for typed, want := range map[string]string{
		" 127.0.0.2 ": "127.0.0.2 127.0.0.2 No phone", "[::1]": "::1 ::1 No phone", "LocalHost": "localhost 127.0.0.1 No phone",
		"0.0.0.0": "a phone cannot open", "http://127.0.0.2": "no scheme or port", "127.0.0.2:80": "no scheme or port",
	} {
		if got := found(t, typed, "wlan0=192.168.1.7"); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", typed, got, want)
		}
	}
}
