package metrics

import "golang.org/x/sys/unix"

// space leaves the blocks that are reserved for root out of what is free.
func space(dir string) (free, total uint64) {
	var s unix.Statfs_t
	if unix.Statfs(dir, &s) != nil {
		return 0, 0
	}
	return s.Bavail * uint64(s.Bsize), s.Blocks * uint64(s.Bsize)
}
