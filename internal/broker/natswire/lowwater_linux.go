package natswire

import (
	"net"
	"syscall"
)

// setLowWater sets how many bytes must be waiting before the socket counts as readable. It fails only
// on a closed socket, which the next read reports.
func setLowWater(socket *net.TCPConn, bytes int) {
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			_ = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_RCVLOWAT, bytes)
		})
	}
}
