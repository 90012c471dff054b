//go:build !unix

package link

import "net"

// nonblockingWriter leaves every write to the socket's draining goroutine.
func nonblockingWriter(net.Conn) func([]byte) int { return writeNothing }
