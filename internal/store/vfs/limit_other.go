//go:build !unix

package vfs

import "math"

// OpenFileLimit returns a number too large to reach, since this system has no such limit.
func OpenFileLimit() int { return math.MaxInt32 }
