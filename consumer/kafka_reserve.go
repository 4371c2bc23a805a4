package consumer

import (
	"context"
	"sync/atomic"
)

const (
	// minFetchBytes and maxFetchBytes bound the size of one response. Round trips dominate below the
	// minimum, and nothing is gained above the maximum.
	minFetchBytes = 64 << 10
	maxFetchBytes = 32 << 20
	// usualBatchBytes fits the largest record batch that producers usually send.
	usualBatchBytes = 1 << 20
	// maxBatchBytes is the most that a fetch asks for in order to get one batch whole. It has room for
	// the largest record, and stays under the client library's limit of 100 MiB for a response.
	maxBatchBytes = maxRecordBytes + 1<<20
)

// demand is what a fetcher's last responses say about the size of the next. The zero value expects a backlog.
type demand struct {
	// known is set once there has been a response.
	known bool
	// caughtUp is set if the last response left nothing to read.
	caughtUp bool
	// recent is the size of the largest response of late. It halves with each smaller one.
	recent int64
	// outsize is the size of the last response if that was more than was asked for, and otherwise 0.
	// A broker sends the first batch whole, whatever its size.
	outsize int64
}

// observe notes a response of size bytes to a fetch that asked for at most limit.
func (d *demand) observe(limit, size int64, drained bool) {
	*d = demand{known: true, caughtUp: drained || size == 0, recent: max(size, d.recent/2)}
	if size > limit {
		d.outsize = size
	}
}

// reserve takes memory for the next response, and returns how many bytes the fetch may ask for. The
// caller must release the memory. reserve fails only if ctx ends.
//
// A fetch for a backlog waits for its memory, and holds it for just a round trip before the response
// fills it. A fetch that may have to wait for messages never waits for memory, and takes none unless its
// flow is heavy. Otherwise idle sources would starve busy ones.
func (f *fetcher) reserve(ctx context.Context, ready []*partition) (_ *responseMemory, limit int64, err error) {
	pool, most := f.fetching, int64(f.fetchBytes.Load())
	if !pool.ample(0) {
		awaitJobs(ctx, f.handling...)
	}
	var need int64
	for _, p := range ready {
		need = max(need, int64(p.needBytes))
	}
	m := &responseMemory{pool: pool}
	if f.demand.caughtUp && need == 0 {
		limit = min(4*f.demand.recent, 2*maxGatherBytes, most)
		if limit <= minFetchBytes || !pool.ample(limit) || !pool.TryAcquire(limit) {
			return m, minFetchBytes, nil
		}
		m.bytes = limit
		return m, limit, nil
	}
	// Each response takes a quarter of what is unused, so responses shrink as more sources have a backlog.
	least := max(usualBatchBytes, f.demand.outsize, need)
	share := min(most, (pool.Limits().Ceiling-pool.Used())/4)
	m.bytes, err = pool.await(ctx, least, max(least, share))
	return m, min(m.bytes, most), err
}

// responseMemory is what one fetch response holds of a pool. The response is one allocation, so it is
// given back only when its last user is done.
type responseMemory struct {
	pool  sharedPool
	bytes int64
	// buffer is reused after the last user. It may be nil.
	buffer []byte
	// jobs counts the users besides the fetcher.
	jobs atomic.Int32
}

// resize changes the holding to the size of the response that came.
func (m *responseMemory) resize(bytes int64) {
	m.pool.Adjust(m.bytes, bytes)
	m.bytes = bytes
}

// retain adds a job to the users.
func (m *responseMemory) retain() { m.jobs.Add(1) }

// release is called once by the fetcher, and once by each job.
func (m *responseMemory) release() {
	if m.jobs.Add(-1) < 0 {
		recycleResponseBuffer(m.buffer)
		m.resize(0)
	}
}
