//go:build real

package cluster

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/internal/testkit/clickhouse"
	"github.com/mergesink/mergesink/test/internal/broker"
)

const (
	// session is how long each kill and freeze costs. A shorter one would evict instances that only wait for a core.
	session = 2 * time.Second
	// lease is how long ClickHouse accepts an insert.
	lease = 2 * session
	// patience ends a wait that hangs. It is far above what one takes on a busy machine.
	patience     = 90 * time.Second
	pollInterval = 50 * time.Millisecond
	// namePrefix starts the name of every site.
	namePrefix   = "mergesink_test_"
	tokenSetting = "insert_deduplication_token"
)

// site is one installation: a topic, a group, a database, and fronts of its own before the shared servers.
type site struct {
	t      *testing.T
	ctx    context.Context
	name   string // name is the name of the topic, the group and the database.
	dir    string
	client *kgo.Client
	admin  *kadm.Client
	fronts [][]*clickhouse.Front // fronts is indexed by shard, and then by replica.

	// An instance is configured with these as it starts.
	config string   // config declares the tables and the pipeline "main", whose source is $SOURCE.
	sink   []string // sink holds further entries of sink.clickhouse.

	launched int
	mu       sync.Mutex
	senders  map[string][]string // senders lists, for each token, the instance behind each insert that reached a front.
}

func newSite(t *testing.T, config string, partitions int, secure *tls.Config) *site {
	t.Parallel()
	s := &site{t: t, ctx: t.Context(), dir: t.TempDir(), config: config, senders: map[string][]string{}}
	s.name = namePrefix + strings.ToLower(rand.Text()[:10])
	s.client = s.connect()
	s.admin = kadm.NewClient(s.client)
	topics, err := broker.ConnectKafka(shared.kafka.Addr())
	check(t, err)
	defer topics.Close()
	check(t, topics.Create(s.ctx, s.name, partitions))

	t.Cleanup(func() { s.everywhere("DROP DATABASE IF EXISTS $DB SYNC") })
	for _, replicas := range shared.servers.shards {
		var fronts []*clickhouse.Front
		for _, replica := range replicas {
			fronts = append(fronts, s.newFront(replica, secure))
		}
		s.fronts = append(s.fronts, fronts)
	}
	return s
}

func (s *site) connect(options ...kgo.Opt) *kgo.Client {
	options = append(options, kgo.SeedBrokers(shared.kafka.Addr()), kgo.DefaultProduceTopic(s.name),
		kgo.ProducerLinger(0), kgo.MetadataMinAge(50*time.Millisecond))
	client, err := kgo.NewClient(options...)
	check(s.t, err)
	s.t.Cleanup(client.Close)
	return client
}

func (s *site) newFront(replica *url.URL, secure *tls.Config) *clickhouse.Front {
	front, err := clickhouse.NewFront(replica, secure)
	check(s.t, err)
	s.t.Cleanup(front.Close)
	front.Rewrite(s.record)
	return front
}

func sender(r *http.Request) string { return strings.Trim(r.URL.Path, "/") }
func token(r *http.Request) string  { return r.URL.Query().Get(tokenSetting) }

func (s *site) record(r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.senders[token(r)] = append(s.senders[token(r)], sender(r))
}

// sentByAnother reports whether an instance other than the named one has sent a token.
func (s *site) sentByAnother(token, name string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.ContainsFunc(s.senders[token], func(other string) bool { return other != name })
}

func (s *site) allFronts() []*clickhouse.Front { return slices.Concat(s.fronts...) }

func count(fronts ...*clickhouse.Front) (sum clickhouse.Counts) {
	for _, front := range fronts {
		c := front.Counts()
		sum.Requests, sum.Inserts = sum.Requests+c.Requests, sum.Inserts+c.Inserts
		sum.Downs, sum.Dropped, sum.Held = sum.Downs+c.Downs, sum.Dropped+c.Dropped, sum.Held+c.Held
	}
	return sum
}

// onReplica runs a statement, in which $DB is the site's database.
func (s *site) onReplica(replica *url.URL, sql string) string {
	s.t.Helper()
	result, err := shared.servers.admin.Query(replica, strings.ReplaceAll(sql, "$DB", s.name))
	check(s.t, err)
	return result
}

func (s *site) everywhere(sql string) {
	s.t.Helper()
	for _, replica := range slices.Concat(shared.servers.shards...) {
		s.onReplica(replica, sql)
	}
}

// onShard runs a statement about a shard's table, once the replica has all the inserts.
func (s *site) onShard(shard int, table, sql string) string {
	s.t.Helper()
	replica, local := shared.servers.shards[shard][0], "$DB."+table+"_local"
	if shared.servers.replicated {
		s.onReplica(replica, "SYSTEM SYNC REPLICA "+local)
	}
	return s.onReplica(replica, strings.ReplaceAll(sql, "$TABLE", local))
}

// onShards returns the rows that a statement gives on all the shards, sorted.
func (s *site) onShards(table, sql string) []string {
	s.t.Helper()
	var all strings.Builder
	for shard := range shared.servers.shards {
		all.WriteString(s.onShard(shard, table, sql))
	}
	return sortedLines(all.String())
}

func sortedLines(text string) []string { return slices.Sorted(strings.Lines(text)) }

// eventually waits for a condition.
func (s *site) eventually(what string, holds func() bool) {
	s.t.Helper()
	for end := time.Now().Add(patience); !holds(); time.Sleep(pollInterval) {
		if time.Now().After(end) {
			s.t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// awaitMembers waits until Kafka has shared out the partitions among exactly n instances.
func (s *site) awaitMembers(n int) {
	s.t.Helper()
	s.eventually(fmt.Sprintf("a group of %d", n), func() bool {
		groups, err := s.admin.DescribeGroups(s.ctx, s.name)
		group := groups[s.name]
		return err == nil && len(group.Members) == n && (group.State == "Stable" || group.State == "Empty")
	})
}

// caught is an insert that a front is holding.
type caught struct {
	*clickhouse.Hold
	sender, token string
}

// catch calls cause, and holds the next insert of rows into a table that reaches any front.
func (s *site) catch(table string, cause func()) caught {
	s.t.Helper()
	var first sync.Once
	var holds []*clickhouse.Hold
	var c caught
	for _, front := range s.allFronts() {
		holds = append(holds, front.Hold(func(r *http.Request, _ string) (chosen bool) {
			if strings.Contains(r.URL.Query().Get("query"), table+"_local") {
				first.Do(func() { chosen, c.sender, c.token = true, sender(r), token(r) })
			}
			return chosen
		}))
	}
	cause()
	s.eventually("an insert into "+table, func() bool {
		for _, hold := range holds {
			select {
			case <-hold.Caught():
				c.Hold = hold
			default:
			}
		}
		return c.Hold != nil
	})
	return c
}
