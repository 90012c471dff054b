package demo

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
)

func TestTheClassGetsAPrivateAddressOnARealNetwork(t *testing.T) {
	for list, want := range map[string]string{
		"lo=127.0.0.1 docker0=172.17.0.1 utun3=10.8.0.2 wlan0=192.168.1.7": "192.168.1.7 <nil>",
		"lo=127.0.0.1 eth0=203.0.113.5":                                    "choose one with --host (it has 203.0.113.5 on eth0)",
		"lo=127.0.0.1":                                                     "on no network",
	} {
		var own []ownAddress
		for item := range strings.FieldsSeq(list) {
			device, ip, _ := strings.Cut(item, "=")
			own = append(own, ownAddress{device, netip.MustParseAddr(ip)})
		}
		if got := fmt.Sprintln(chooseAddress(own)); !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", list, got, want)
		}
	}
}

func TestAHostIsReadAsItWasMeant(t *testing.T) {
	for typed, want := range map[string]string{
		" 127.0.0.2 ": "{127.0.0.2 127.0.0.2}", "[::1]": "{::1 ::1}", "LocalHost": "{localhost 127.0.0.1}",
		"0.0.0.0": "a phone cannot open", "http://127.0.0.2": "no scheme or port", "127.0.0.2:80": "no scheme or port",
	} {
		if got := fmt.Sprintln(findClass(t.Context(), typed)); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", typed, got, want)
		}
	}
}
