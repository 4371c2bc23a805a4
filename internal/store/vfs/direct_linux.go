package vfs

import (
	"os"

	"golang.org/x/sys/unix"
)

// bypassCache turns direct I/O on or off. It reports false on a file system without it.
func bypassCache(f *os.File, on bool) bool {
	flags := 0
	if on {
		flags = unix.O_DIRECT
	}
	_, err := unix.FcntlInt(f.Fd(), unix.F_SETFL, flags)
	return err == nil
}
