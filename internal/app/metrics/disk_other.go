//go:build !linux && !darwin

package metrics

// space returns zeros, as the size of a file system is not measured on this platform.
func space(string) (free, total uint64) { return 0, 0 }
