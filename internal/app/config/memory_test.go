package config

import (
	"testing"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

func TestASmallLimitLeavesTheBinaryItsRoom(t *testing.T) {
	for limit, want := range map[int64]int64{32: 13, 64: 16, 128: 80, 256: 208, 1024: 832} {
		m := splitMemory(limit << 20)
		shared := m.Fetching + m.Batching + m.Merging + m.Queries
		expect(t, FormatSize(m.Limit), (shared+1<<19)>>20, want)
	}
}

func TestTheDefaultFollowsWhatACgroupReports(t *testing.T) {
	for name, c := range map[string]struct {
		limit uint64
		err   error
		want  int64
	}{
		"a limit":              {160 << 20, nil, 128 << 20},
		"a generous limit":     {4 << 30, nil, defaultMemory},
		"version 1, unlimited": {1<<63 - 4096, nil, defaultMemory},
		"version 2, max":       {0, memlimit.ErrNoLimit, defaultMemory},
		"no cgroup":            {0, memlimit.ErrNoCgroup, defaultMemory},
	} {
		expect(t, name, defaultWithin(cgroupLimit(c.limit, c.err)).Limit, c.want)
	}
}
