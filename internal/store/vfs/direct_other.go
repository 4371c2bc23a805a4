//go:build !linux && !darwin

package vfs

import "os"

// bypassCache reports false, because direct I/O is not supported on this system.
func bypassCache(*os.File, bool) bool { return false }
