//go:build !linux

package natswire

import "net"

// setLowWater does nothing here. Only Linux is known to report waiting bytes when the mark is lowered.
func setLowWater(*net.TCPConn, int) {}
