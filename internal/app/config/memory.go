package config

import "github.com/KimMachineGun/automemlimit/memlimit"

const (
	// defaultMemory is small enough for a sidecar container. A higher limit makes batches larger,
	// and allows larger queries.
	defaultMemory = 256 << 20
	// leastMemory is the lowest limit that leaves some memory after the Go runtime and the binary's
	// own pages.
	leastMemory = 32 << 20
	// unshared is the part of defaultMemory that belongs to no share. The binary and the runtime
	// need that much under any limit.
	unshared = defaultMemory / 16 * 3
	// leastShare is the least that a pipeline gets for fetching, and for one batch. It holds one
	// message of Kafka's default maximum size.
	leastShare = 1 << 20
)

// Memory is memory_limit and its shares, in bytes. The three sixteenths that no share takes are
// for indexes, garbage and the binary itself.
type Memory struct {
	Limit int64
	// Fetching is for the messages that all pipelines together have fetched.
	Fetching int64
	// Batching is for the batches of all pipelines together. Each pipeline holds two batches.
	Batching int64
	Merging  int64
	Queries  int64
}

// ParseMemory reads a memory limit, and divides it into shares.
func ParseMemory(text string) (Memory, error) {
	limit, err := sizeFrom(leastMemory)(text)
	return splitMemory(limit), err
}

func splitMemory(limit int64) Memory {
	// Thirteen sixteenths of the limit are shared. Below the default limit the shares shrink faster
	// than the limit, down to a floor, so that the unshared bytes remain.
	sixteenth := min(limit/16, max(leastShare, (limit-unshared)/13))
	return Memory{Limit: limit, Fetching: sixteenth, Batching: 4 * sixteenth, Merging: 2 * sixteenth, Queries: 6 * sixteenth}
}

// DefaultMemory is the budget of a process whose file, if any, sets none.
func DefaultMemory() Memory { return defaultWithin(containerMemory()) }

// containerMemory returns the cgroup's limit, or 0 if there is none.
func containerMemory() int64 { return cgroupLimit(memlimit.FromCgroup()) }

// cgroupLimit returns the limit that a cgroup reported, or 0 for none. Cgroups version 1 report a
// huge number when there is no limit.
func cgroupLimit(limit uint64, err error) int64 {
	if err != nil || limit > largestQuantity {
		return 0
	}
	return int64(limit)
}

// defaultWithin returns the default budget inside a container of the given size, or outside any if
// the size is 0. It leaves a fifth to the page cache, which counts against the container's limit.
func defaultWithin(container int64) Memory {
	if container == 0 {
		return splitMemory(defaultMemory)
	}
	return splitMemory(max(min(defaultMemory, container/5*4), leastMemory))
}

// memory returns the budget for the file's memory_limit. limit is 0 if the file sets none.
func (r *reader) memory(n *node, limit, container int64) Memory {
	if limit == 0 {
		return defaultWithin(container)
	}
	if container > 0 && limit > container {
		r.warn(n, "%s is more than the container's %s, so the process may be killed; lower it, or remove it",
			FormatSize(limit), FormatSize(container))
	}
	return splitMemory(limit)
}

// pipelineBuffers is roughly the memory that a pipeline needs to decompress and decode messages of
// 1 MB. A pipeline holds this beyond its shares, however small they are.
const pipelineBuffers = 8 << 20

// reserveFor takes pipelineBuffers out of the queries' share for each pipeline after the first.
// Queries keep at least a third of their share.
func (m *Memory) reserveFor(pipelines int) {
	m.Queries -= min(int64(max(pipelines-1, 0))*pipelineBuffers, m.Queries/3*2)
}

// perPipeline returns the bytes for each pipeline's fetching, and for one of its batches.
func (m Memory) perPipeline(pipelines int) (fetch, batch int64) {
	return max(m.Fetching/int64(pipelines), leastShare), max(m.Batching/int64(2*pipelines), leastShare)
}
