package config

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/cluster"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
	"github.com/mergesink/mergesink/internal/store/schema"
)

const (
	// safeWindow is the smallest deduplication window, in blocks, that gets no warning. In a
	// smaller window, other instances' inserts can push out a batch's token before a new owner
	// repeats that batch.
	safeWindow = 1000
	// leastWindow and largestWindow bound deduplication_window.
	leastWindow, largestWindow = 10, 10_000_000
	// brokerSession is the shortest session timeout that a Kafka broker accepts by default.
	brokerSession = 6 * time.Second
	maxSinkName   = 200
)

// Sink is a ClickHouse cluster that holds the tables, in place of the data folder.
type Sink struct {
	// ClickHouse is complete except for its logger.
	ClickHouse     clickhouse.Options
	SessionTimeout time.Duration
}

// Schemas returns the definitions of the declared tables.
func (c *Config) Schemas() []*schema.Table {
	return slicex.Map(c.Tables, func(t Table) *schema.Table { return t.Schema })
}

// Target returns a client of the sink's cluster, without connecting. c.Sink must not be nil.
func (c *Config) Target(log *slog.Logger) (*clickhouse.Cluster, error) {
	options := c.Sink.ClickHouse
	options.Logger = log
	return clickhouse.New(options, c.Schemas())
}

// Member returns the options with which a pipeline joins its Kafka group. target may be nil if the
// caller only works on the group's offsets.
func (s *Sink) Member(p Pipeline, target *clickhouse.Cluster, log *slog.Logger) cluster.Options {
	return cluster.Options{Kafka: *p.Source.Kafka, Batcher: p.Batcher, Target: target, SessionTimeout: s.SessionTimeout, Logger: log}
}

func (r *reader) sink(n *node) *Sink {
	s := &Sink{
		ClickHouse:     clickhouse.Options{Cluster: "default", Database: "default", Replicated: true, Window: clickhouse.DefaultWindow},
		SessionTimeout: cluster.DefaultSessionTimeout,
	}
	r.object(n, keys{"clickhouse": func(n *node) { r.clickHouse(n, s) }}, "clickhouse")
	return s
}

func (r *reader) clickHouse(n *node, s *Sink) {
	o := &s.ClickHouse
	known := keys{
		"shards":               func(n *node) { o.Shards = r.shards(n) },
		"cluster":              parsed(r, &o.Cluster, parseSinkName),
		"database":             parsed(r, &o.Database, parseSinkName),
		"user":                 parsed(r, &o.Writer.User, parseSinkName),
		"read_user":            parsed(r, &o.Reader.User, parseSinkName),
		"tls":                  func(n *node) { o.TLS = r.clientTLS(n) },
		"replicated":           parsed(r, &o.Replicated, parseBool),
		"deduplication_window": parsed(r, &o.Window, parseWindow),
		"quorum":               parsed(r, &o.Quorum, parseQuorum),
		"session_timeout":      parsed(r, &s.SessionTimeout, parseSession),
	}
	r.renewable(known, "password", &o.Writer.Password)
	r.renewable(known, "read_password", &o.Reader.Password)
	if r.object(n, known, "shards") {
		r.settleLogins(n, o)
		r.checkTransport(n, o)
		r.checkReplication(n, o)
		r.checkMargins(n, s)
	}
}

// settleLogins fills in the default users. Reads use the writer's login only if no read_user is
// given, so the writer's password is never sent under another name.
func (r *reader) settleLogins(n *node, o *clickhouse.Options) {
	o.Writer.User = cmp.Or(o.Writer.User, "default")
	if o.Reader.User == "" && o.Reader.Password != nil {
		r.fail(n, `there is a password for reads, but no user; add "read_user", or remove that password to read as "user"`)
	} else if o.Reader.User == "" {
		o.Reader = o.Writer
	}
}

// checkReplication warns of tables that are not replicated, and checks that the quorum can be met.
func (r *reader) checkReplication(n *node, o *clickhouse.Options) {
	quorum, _ := strconv.Atoi(o.Quorum)
	if !o.Replicated {
		r.warn(n.nearest("replicated"), "this mode can lose rows: a crash of ClickHouse during an insert can drop that block or count it twice, and a shard's only disk can fail; it is for trials, so remove it in production")
		if quorum > 0 || o.Quorum == "auto" {
			r.fail(n.nearest("quorum"), `a quorum needs replicated tables; remove it, or remove "replicated: false"`)
		}
	}
	for i, replicas := range o.Shards {
		if o.Replicated && quorum > len(replicas) {
			r.warn(n.nearest("quorum"), "shard %d lists fewer than %d replicas, and unless it has others no insert can succeed; list them all, or write auto", i+1, quorum)
			return
		}
	}
}

// checkMargins warns of a deduplication window or a session timeout that is allowed but risky.
func (r *reader) checkMargins(n *node, s *Sink) {
	if s.ClickHouse.Window < safeWindow {
		r.warn(n.nearest("deduplication_window"), "ClickHouse may forget a batch before a new owner repeats it, and the pipeline then halts; use %d or more", safeWindow)
	}
	if s.SessionTimeout < brokerSession {
		r.warn(n.nearest("session_timeout"), "Kafka refuses a session under %v, unless the brokers' group.min.session.timeout.ms is lowered", brokerSession)
	}
}

func parseSinkName(text string) (string, error) {
	if len(text) > maxSinkName || strings.ContainsFunc(text, unicode.IsControl) {
		return "", fmt.Errorf("this is not a name; write one line of up to %d bytes", maxSinkName)
	}
	return text, nil
}

func parseWindow(text string) (int, error) {
	blocks, err := parseCount(text)
	if err != nil || blocks < leastWindow || blocks > largestWindow {
		return 0, fmt.Errorf("%q is not a number of blocks from %d to %d; write one, as in %d", text, leastWindow, largestWindow, clickhouse.DefaultWindow)
	}
	return blocks, nil
}

func parseQuorum(text string) (string, error) {
	if strings.EqualFold(text, "auto") {
		return "auto", nil
	} else if replicas, err := strconv.ParseUint(text, 10, 8); err == nil && replicas <= maxReplicas {
		return strconv.FormatUint(replicas, 10), nil
	}
	return "", errors.New("this is not a quorum; write auto for a majority of a shard's replicas, their number up to " + strconv.Itoa(maxReplicas) + ", or 0 for none")
}

func parseSession(text string) (time.Duration, error) {
	return parseDuration(text, time.Second, 5*time.Minute, "1s to 5m")
}
