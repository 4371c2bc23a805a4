package consumer

import "time"

// Status is a source's state.
type Status struct {
	// Waiting is why some or all of the source cannot be read just now, or nil.
	Waiting error
	// Partitions is sorted by source and partition.
	Partitions []Lag
}

// Lag is how far a partition's committed position is behind its end.
type Lag struct {
	Source    string
	Partition int32
	// Messages counts the uncommitted messages. For Kafka it counts offsets, which include transaction
	// markers and aborted or compacted records.
	Messages int64

	// Age is how long the oldest uncommitted message has waited, and zero if there is none.
	Age time.Duration
	// Undated is set while Age is unknown. Either the partition's end has not been looked up, or none
	// of the messages that were there at the first lookup has been read.
	Undated bool
	// Reached is the timestamp of the last message that this run has committed, if any.
	Reached time.Time

	// Measured is when a Kafka partition's leader last gave its end. It is zero before then, and for NATS.
	Measured time.Time
	// Held is how many Kafka offsets wait behind an open transaction. They cannot be read until it
	// ends, and Messages does not count them.
	Held int64
	// HeldFor is how long this run has seen an open transaction block reading at the same offset.
	HeldFor time.Duration
}

// Lag returns the lag of all partitions together.
func (s Status) Lag() int64 {
	var sum int64
	for _, p := range s.Partitions {
		sum += p.Messages
	}
	return sum
}

// Age returns the greatest age among the partitions. It is not known while the only ones that
// may be behind are undated.
func (s Status) Age() (age time.Duration, known bool) {
	undated, behind := s.Waiting != nil && len(s.Partitions) == 0, false
	for _, p := range s.Partitions {
		age, undated, behind = max(age, p.Age), undated || p.Undated, behind || !p.Undated && p.Messages > 0
	}
	return age, behind || !undated
}
