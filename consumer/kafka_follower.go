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
	// followerRest is how long a leader serves a partition itself after a follower has failed it.
	followerRest = 30 * time.Second
)

// following is the state of a partition that may be read from a follower in the source's rack.
//
// A follower is trusted only to serve records. Whatever else happens there (an error, an offset
// out of range, silence, falling behind) sends the partition back to its leader, which alone
// decides whether anything was lost.
type following struct {
	leaseEnd time.Time // When the leader chooses again.
	restEnd  time.Time // Until then, the leader is not told the rack.
	// The follower has until due to reach target, which is where the leader's log ended earlier.
	target int64
	due    time.Time
}

// rack returns the rack to name in a fetch. A leader that is told it may answer with a follower
// in place of records, so it is left out while a partition rests from its follower.
func (f *fetcher) rack(ready []*partition) string {
	now := time.Now()
	if slices.ContainsFunc(ready, func(p *partition) bool { return now.Before(p.following.restEnd) }) {
		return ""
	}
	return f.options.Rack
}

// moveTo has the run give p to another broker's fetcher. This fetcher leaves p alone meanwhile.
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

// leaveFollower sends p back to its leader after a follower has failed it.
func (f *fetcher) leaveFollower(p *partition, cause error) {
	f.options.Logger.Info("reading from the leader in place of a follower", "source", p.topic, "partition", p.partition, "follower", f.node, "cause", cause)
	p.verified = false
	p.following = following{restEnd: time.Now().Add(followerRest)}
	f.moveTo(p, p.leader)
}

// reviewFollower takes the offset up to which a follower can serve p.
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
