//go:build !linux && !darwin

package vfs

import "os"

func bypassCache(*os.File, bool) bool { return false }
