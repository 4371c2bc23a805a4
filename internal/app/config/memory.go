package config

import "github.com/KimMachineGun/automemlimit/memlimit"

const (
	// defaultMemory suits a sidecar. More makes larger batches, and allows larger queries.
	defaultMemory = 256 << 20
	// leastMemory leaves the runtime and the binary's own pages something to work with.
	leastMemory = 32 << 20
	// unshared is what no share takes of the default. The binary and the runtime need as much under any limit.
	unshared = defaultMemory / 16 * 3
	// leastShare is a pipeline's floor for fetching and for a batch: one message of Kafka's largest default size.
	leastShare = 1 << 20
)

// Memory is memory_limit and its shares, in bytes. The three sixteenths that no share takes are
// for indexes, garbage and the binary itself.
type Memory struct {
	Limit    int64
	Fetching int64 // Of all pipelines together.
	Batching int64 // Likewise. Each pipeline holds two batches.
	Merging  int64
	Queries  int64
}

// ParseMemory reads a limit, and shares it out.
func ParseMemory(text string) (Memory, error) {
	limit, err := sizeFrom(leastMemory)(text)
	return splitMemory(limit), err
}

func splitMemory(limit int64) Memory {
	// Below the default, the thirteen sixteenths that are shared give way to what is not, down to a floor.
	sixteenth := min(limit/16, max(leastShare, (limit-unshared)/13))
	return Memory{Limit: limit, Fetching: sixteenth, Batching: 4 * sixteenth, Merging: 2 * sixteenth, Queries: 6 * sixteenth}
}

// DefaultMemory is the budget of a process whose file, if any, sets none.
func DefaultMemory() Memory { return defaultWithin(containerMemory()) }

// containerMemory returns the cgroup's limit, or 0 if there is none.
func containerMemory() int64 { return cgroupLimit(memlimit.FromCgroup()) }

// cgroupLimit interprets what a cgroup reports. Version 1 spells no limit as a huge number.
func cgroupLimit(limit uint64, err error) int64 {
	if err != nil || limit > largestQuantity {
		return 0
	}
	return int64(limit)
}

// defaultWithin leaves a fifth of a container to the page cache, which counts against it.
func defaultWithin(container int64) Memory {
	if container == 0 {
		return splitMemory(defaultMemory)
	}
	return splitMemory(max(min(defaultMemory, container/5*4), leastMemory))
}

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

// pipelineBuffers is about what a pipeline holds beyond its shares, however small those are, to
// decompress and decode messages of 1 MB.
const pipelineBuffers = 8 << 20

// reserveFor takes the buffers of each pipeline after the first from the queries' share.
func (m *Memory) reserveFor(pipelines int) {
	m.Queries -= min(int64(max(pipelines-1, 0))*pipelineBuffers, m.Queries/3*2)
}

// perPipeline returns the bytes for each pipeline's fetching, and for one of its batches.
func (m Memory) perPipeline(pipelines int) (fetch, batch int64) {
	return max(m.Fetching/int64(pipelines), leastShare), max(m.Batching/int64(2*pipelines), leastShare)
}
