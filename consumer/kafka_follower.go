package consumer

import (
	"errors"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	// followerLease is how long a partition stays with a follower before its leader is asked to
	// choose again. It is the default of Kafka's own client.
	followerLease = 5 * time.Minute
	// followerRest is how long a partition is read from its leader after a follower has failed to
	// serve it.
	followerRest = 30 * time.Second
)

// following is the state of a partition that may be read from a follower in the source's rack.
//
// A follower is trusted only to serve records. Whatever else happens there (an error, an offset
// out of range, silence, falling behind) sends the partition back to its leader, which alone
// decides whether anything was lost.
type following struct {
	// leaseEnd is when the partition returns to its leader, which then chooses a follower again.
	leaseEnd time.Time
	// Before restEnd, fetches do not name the rack, so the leader serves the partition itself.
	restEnd time.Time
	// target is an earlier end of the leader's log. A follower that has not reached target by the time
	// due has fallen behind.
	target int64
	due    time.Time
}

// rack returns the rack to name in a fetch. A leader that knows the rack may answer with a follower's
// ID in place of records, so rack returns "" if a follower has recently failed one of the partitions.
func (f *fetcher) rack(ready []*partition) string {
	now := time.Now()
	if slices.ContainsFunc(ready, func(p *partition) bool { return now.Before(p.following.restEnd) }) {
		return ""
	}
	return f.options.Rack
}

// moveTo asks the run to give p to another broker's fetcher. This fetcher no longer fetches p.
func (f *fetcher) moveTo(p *partition, node int32) {
	p.replica.Store(node)
	f.stale.raise()
}

// followPreferred moves p to the follower that its leader names, and reports whether there is one.
func (f *fetcher) followPreferred(p *partition, answer *kmsg.FetchResponseTopicPartition) bool {
	if f.options.Rack == "" || p.leader != f.node || answer.PreferredReadReplica < 0 || answer.PreferredReadReplica == f.node {
		return false
	}
	p.following = following{leaseEnd: time.Now().Add(followerLease)}
	f.moveTo(p, answer.PreferredReadReplica)
	return true
}

// leaveFollower sends p back to its leader after a follower has failed to serve it.
func (f *fetcher) leaveFollower(p *partition, cause error) {
	f.options.Logger.Info("reading from the leader in place of a follower", "source", p.topic, "partition", p.partition, "follower", f.node, "cause", cause)
	p.verified = false
	p.following = following{restEnd: time.Now().Add(followerRest)}
	f.moveTo(p, p.leader)
}

// reviewFollower notes a follower's last stable offset for p. It sends p back to its leader if the
// follower's lease has ended or the follower has fallen behind.
func (f *fetcher) reviewFollower(p *partition, stable int64) {
	f.ledger.raiseEnd(p.partitionKey, stable)
	switch now := time.Now(); {
	case now.After(p.following.leaseEnd):
		f.moveTo(p, p.leader)
	case stable >= p.following.target:
		p.following.target, p.following.due = f.ledger.end(p.partitionKey), now.Add(f.discoverEvery)
	case now.After(p.following.due):
		f.leaveFollower(p, errFollowerBehind)
	}
}

var errFollowerBehind = errors.New("it has fallen behind the leader")
