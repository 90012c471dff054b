package demo

import (
	"errors"
	"net"
	"net/netip"
	"syscall"
	"testing"
)

func TestAHeldPortRefusesCallersUntilItsNodeListens(t *testing.T) {
	hold, port, err := holdPort(netip.AddrPortFrom(loopback, 0))
	if err != nil {
		t.Fatal(err)
	}
	defer hold.Close()
	at := netip.AddrPortFrom(loopback, uint16(port))
	for range 2 { // as for a node that is started again
		if _, err := net.Dial("tcp", at.String()); !errors.Is(err, syscall.ECONNREFUSED) {
			t.Fatalf("a call to the held port got %v", err)
		}
		listener, err := net.Listen("tcp", at.String())
		if err != nil {
			t.Fatal(err)
		}
		if _, _, err := holdPort(at); !errors.Is(err, syscall.EADDRINUSE) {
			t.Errorf("holding a port that is in use got %v", err)
		}
		listener.Close()
	}
}
