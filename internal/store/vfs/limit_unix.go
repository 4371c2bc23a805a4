//go:build unix

package vfs

import (
	"math"
	"syscall"
)

// OpenFileLimit returns how many files and sockets the process may have open at once.
func OpenFileLimit() int {
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}
