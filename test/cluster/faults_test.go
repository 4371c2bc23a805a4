//go:build real

package cluster

import (
	"crypto/rand"
	"errors"
	"flag"
	random "math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/mergesink/mergesink/internal/testkit/clickhouse"
	"github.com/mergesink/mergesink/test/internal/service"
)

var (
	rounds = flag.Int("rounds", 1, "how many times TestFaults goes through its faults, in a new order each time")
	seed   = flag.Uint64("seed", 1, "picks the events, and the order and the victims of the faults")
)

const (
	instances = 3
	// codeThrowIf is ClickHouse's error for an insert after its deadline.
	codeThrowIf = 395
)

type fault struct {
	name   string
	inject func(*storm) // inject returns once it has seen the fault take effect, with all repaired.
}

var faults = []fault{
	{"lost replies", (*storm).loseReplies},
	{"a kill at any moment", (*storm).kill},
	{"a kill between intent and reply", (*storm).killInFlight},
	{"a replica down", (*storm).stopReplica},
	{"a freeze", (*storm).freeze},
	{"a join and a leave", (*storm).joinAndLeave},
	{"a frozen insert that lands inside its lease", (*storm).landInsideLease},
	{"a shard down", (*storm).stopShard},
	{"a frozen insert that arrives after its lease", (*storm).arriveAfterLease},
}

func TestFaults(t *testing.T) {
	s := &storm{site: newSite(t, shopConfig, 9, nil), random: random.New(random.NewPCG(*seed, 1))}
	s.shop = newShop(s.site)
	stop := s.shop.open()
	s.recover()
	for range *rounds {
		for _, at := range s.random.Perm(len(faults)) {
			start := time.Now()
			t.Log(faults[at].name)
			faults[at].inject(s)
			s.recover()
			t.Logf("\tover after %.1fs, at %d events", time.Since(start).Seconds(), s.shop.published.Load())
		}
	}
	check(t, stop())

	s.shop.expectCounts(s.live...)
	for _, i := range s.live {
		i.await("report no lag", func(p service.Pipeline) bool { return p.Lag == 0 })
	}
	for _, i := range s.live {
		i.stop()
	}
	for table, difference := range s.shop.differences() {
		t.Errorf("%s: %s", table, difference)
	}
	s.shop.expectPlacement()
	if s.shop.aborted == 0 {
		t.Error("no transaction was aborted")
	}
	t.Logf("the fronts counted %+v", count(s.allFronts()...))
}

// The comparison must notice what TestFaults is there to rule out.
func TestSpoiltTokensAreNoticed(t *testing.T) {
	s := newSite(t, shopConfig, 1, nil)
	shop := newShop(s)
	for _, front := range s.allFronts() {
		front.Rewrite(spoilToken)
	}
	for range 10 {
		check(t, shop.publish(s.ctx, 2))
	}
	var i *instance
	held := s.catch("totals", func() { i = s.start() })
	for _, front := range s.allFronts() {
		front.DropReplies(1)
	}
	check(t, held.Release())
	shop.expectCounts(i)
	i.stop()
	if found := shop.differences(); found["totals"] == "" {
		t.Errorf("the totals agree, though %d inserts were repeated under new tokens", count(s.allFronts()...).Dropped)
	}
}

// spoilToken gives an insert a token of its own. With none, ClickHouse might know the block by its hash.
func spoilToken(r *http.Request) {
	if params := r.URL.Query(); params.Has(tokenSetting) {
		params.Set(tokenSetting, rand.Text())
		r.URL.RawQuery = params.Encode()
	}
}

// storm is a site under load, with the instances that should be members of its group.
type storm struct {
	*site
	shop   *shop
	random *random.Rand
	live   []*instance
}

// recover makes up the number of instances, and waits for them to commit what has been published.
func (s *storm) recover() {
	s.t.Helper()
	for len(s.live) < instances {
		s.live = append(s.live, s.start())
	}
	s.awaitMembers(instances)
	s.catchUp()
}

// catchUp asks Kafka, since an instance learns of the others' commits only once a second.
func (s *storm) catchUp() {
	s.t.Helper()
	ends, err := s.admin.ListCommittedOffsets(s.ctx, s.name)
	check(s.t, errors.Join(err, ends.Error()))
	s.eventually("a commit of all that was published", func() bool {
		for _, i := range s.live {
			i.await("run", func(p service.Pipeline) bool { return p.State != "halted" })
		}
		offsets, err := s.admin.FetchOffsets(s.ctx, s.name)
		reached := err == nil
		ends.Each(func(end kadm.ListedOffset) { reached = reached && offsets[s.name][end.Partition].At >= end.Offset })
		return reached
	})
}

func (s *storm) take(at int) *instance {
	i := s.live[at]
	s.live = slices.Delete(s.live, at, at+1)
	return i
}

func (s *storm) takeAny() *instance { return s.take(s.random.IntN(len(s.live))) }

// takeInFlight holds an insert into a table where a repeat would show, and takes its sender.
func (s *storm) takeInFlight() (*instance, caught) {
	s.t.Helper()
	held := s.catch([]string{"changes", "totals"}[s.random.IntN(2)], func() {})
	return s.take(slices.IndexFunc(s.live, func(i *instance) bool { return i.name == held.sender })), held
}

func (s *storm) awaitReplay(held caught) {
	s.t.Helper()
	s.eventually("another instance to repeat "+held.token, func() bool { return s.sentByAnother(held.token, held.sender) })
}

func (s *storm) thaw(i *instance) {
	check(s.t, i.Signal(syscall.SIGCONT))
	s.live = append(s.live, i)
}

func (s *storm) loseReplies() {
	before := count(s.allFronts()...).Dropped
	for _, front := range s.allFronts() {
		front.DropReplies(2)
	}
	s.eventually("replies to be lost", func() bool { return count(s.allFronts()...).Dropped >= before+2*len(s.fronts) })
	for _, front := range s.allFronts() {
		front.DropReplies(0)
	}
}

func (s *storm) kill() {
	time.Sleep(time.Duration(s.random.Int64N(int64(600 * time.Millisecond))))
	s.takeAny().Kill()
	s.awaitMembers(len(s.live))
}

// killInFlight lets the dead instance's insert land, so that its successor's must not.
func (s *storm) killInFlight() {
	victim, held := s.takeInFlight()
	before := s.replays()
	victim.Kill()
	check(s.t, held.Release())
	s.awaitReplay(held)
	s.eventually("the replay to show in the metrics", func() bool { return s.replays() > before })
}

func (s *storm) replays() (sum int) {
	for _, i := range s.live {
		sum += i.counter("mergesink_replayed_batches_total")
	}
	return sum
}

func (s *storm) freeze() {
	victim := s.takeAny()
	check(s.t, victim.Signal(syscall.SIGSTOP))
	s.awaitMembers(len(s.live))
	s.catchUp()
	s.thaw(victim)
}

// landInsideLease has ClickHouse accept a frozen instance's insert after its successor has sent
// the same. A busy machine may take longer than the lease over that, and then it tries again.
func (s *storm) landInsideLease() {
	for range 8 {
		victim, held := s.takeInFlight()
		check(s.t, victim.Signal(syscall.SIGSTOP))
		s.awaitReplay(held)
		err := held.Release()
		s.thaw(victim)
		if !isLate(err) {
			check(s.t, err)
			return
		}
		s.t.Log("\tthe lease ran out first")
		s.recover()
	}
	s.t.Fatal("no successor repeated an insert within its lease")
}

func (s *storm) arriveAfterLease() {
	victim, held := s.takeInFlight()
	expired := time.After(lease + time.Second) // ClickHouse may count whole seconds.
	check(s.t, victim.Signal(syscall.SIGSTOP))
	s.awaitReplay(held)
	s.catchUp()
	<-expired
	if err := held.Release(); !isLate(err) {
		s.t.Errorf("an insert after its lease gave %v, want ClickHouse to refuse it", err)
	}
	s.thaw(victim)
}

func isLate(err error) bool {
	refusal, ok := errors.AsType[*clickhouse.Error](err)
	return ok && refusal.Code == codeThrowIf
}

func (s *storm) joinAndLeave() {
	s.live = append(s.live, s.start())
	s.awaitMembers(instances + 1)
	s.catchUp() // Catching up ensures that the instance that leaves is at work.
	s.take(s.random.IntN(instances)).stop()
}

// stopReplica takes down a replica that is in use, and requires intake to go on without it.
func (s *storm) stopReplica() {
	fronts, inUse := s.fronts[s.random.IntN(len(s.fronts))], -1
	var before []int
	for _, front := range fronts {
		before = append(before, count(front).Inserts)
	}
	s.eventually("an insert", func() bool {
		inUse = (inUse + 1) % len(fronts)
		return count(fronts[inUse]).Inserts > before[inUse]
	})
	fronts[inUse].Down()
	inserts := count(fronts...).Inserts
	s.eventually("an insert on another replica", func() bool { return count(fronts...).Inserts > inserts })
	s.catchUp()
	s.up(fronts[inUse])
}

// stopShard requires every instance to wait, and to say for what.
func (s *storm) stopShard() {
	fronts := s.fronts[s.random.IntN(len(s.fronts))]
	for _, front := range fronts {
		front.Down()
	}
	for _, i := range s.live {
		i.await("wait for the shard", func(p service.Pipeline) bool {
			return p.State == "waiting" && strings.Contains(p.Error, "ClickHouse shard")
		})
	}
	s.takeAny().Kill() // The killed instance's successor must wait for the shard too.
	s.awaitMembers(len(s.live))
	s.up(fronts...)
}

// up may have to wait for a port that some connection has borrowed.
func (s *storm) up(fronts ...*clickhouse.Front) {
	for _, front := range fronts {
		s.eventually("the port of "+front.URL().Host, func() bool { return front.Up() == nil })
	}
}
