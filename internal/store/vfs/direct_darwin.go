package vfs

import (
	"os"

	"golang.org/x/sys/unix"
)

// bypassCache turns the caching of a file off, or on again, and reports whether it could.
func bypassCache(f *os.File, on bool) bool {
	value := 0
	if on {
		value = 1
	}
	_, err := unix.FcntlInt(f.Fd(), unix.F_NOCACHE, value)
	return err == nil
}
