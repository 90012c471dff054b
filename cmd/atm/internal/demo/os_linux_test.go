package demo

import (
	"errors"
	"net"
	"syscall"
	"testing"
)

func TestAHeldPortRefusesCallersUntilItsNodeListens(t *testing.T) {
	hold, port, err := holdPort(0)
	if err != nil {
		t.Fatal(err)
	}
	defer hold.Close()
	for range 2 { // as for a node that is started again
		if _, err := net.Dial("tcp", address(port)); !errors.Is(err, syscall.ECONNREFUSED) {
			t.Fatalf("a call to the held port got %v", err)
		}
		listener, err := net.Listen("tcp", address(port))
		if err != nil {
			t.Fatal(err)
		}
		if _, _, err := holdPort(port); !errors.Is(err, syscall.EADDRINUSE) {
			t.Errorf("holding a port that is in use got %v", err)
		}
		listener.Close()
	}
}
