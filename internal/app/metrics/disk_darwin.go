package metrics

import "golang.org/x/sys/unix"

// space returns the free and total bytes of dir's file system, or zeros if they are not known.
// Blocks that are reserved for root do not count as free.
func space(dir string) (free, total uint64) {
	var s unix.Statfs_t
	if unix.Statfs(dir, &s) != nil {
		return 0, 0
	}
	return s.Bavail * uint64(s.Bsize), s.Blocks * uint64(s.Bsize)
}
