package clickhouse

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mergesink/mergesink/internal/store/schema"
)

const (
	// DeadLetters is the name of the cluster's table of the rows that pipelines refused.
	DeadLetters = "mergesink_dead_letters"

	sourcesTable = "mergesink_sources"
	shardView    = "mergesink_shard"
	localSuffix  = "_local"

	// DefaultWindow is ClickHouse's own. A greater one allows a later replay, and costs a Keeper node a block.
	DefaultWindow = 10000
)

// ErrRefused marks what no retry can cure: wrong settings, schema or shard layout.
// Any other error is an outage, bad credentials too, as they may be rotating.
var ErrRefused = errors.New("refused")

type refusal struct{ error }

func (r refusal) Is(target error) bool { return target == ErrRefused }
func (r refusal) Unwrap() error        { return r.error }

func refuse(format string, args ...any) error { return refusal{fmt.Errorf(format, args...)} }

// Options describe a cluster.
type Options struct {
	Shards            [][]*url.URL // The replicas of each shard, in order.
	Cluster, Database string       // Both are "default" if empty.
	Writer, Reader    Login        // A Reader without a User is the Writer.
	TLS               *tls.Config
	Replicated        bool
	Window            int           // The blocks whose tokens a table must remember.
	Quorum            string        // "auto", digits, or "" for auto where a shard has three replicas or more.
	LetterAge         time.Duration // How long dead letters are kept; 0 is for ever.
	Logger            *slog.Logger
}

// Login is a ClickHouse user. Password, which may be nil, is called for each request.
type Login struct {
	User     string
	Password func() string
}

func (o Options) withDefaults() Options {
	o.Cluster, o.Database = cmp.Or(o.Cluster, "default"), cmp.Or(o.Database, "default")
	o.Window, o.Logger = cmp.Or(o.Window, DefaultWindow), cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	if o.Reader.User == "" && o.Reader.Password == nil {
		o.Reader = o.Writer
	}
	return o
}

func (o Options) check() error {
	if len(o.Shards) == 0 {
		return refuse(`there is no shard: list one under "shards"`)
	}
	for i, replicas := range o.Shards {
		if len(replicas) == 0 {
			return refuse("shard %d has no address: list its replicas", i+1)
		}
	}
	if _, err := strconv.ParseUint(o.Quorum, 10, 16); err != nil && o.Quorum != "" && o.Quorum != "auto" {
		return refuse(`the quorum %.40q is not understood: write "auto" or a number of replicas`, o.Quorum)
	}
	if !o.Replicated && o.Quorum != "" && o.Quorum != "0" {
		return refuse(`a quorum needs Replicated tables: remove "quorum", or set "replicated: true"`)
	}
	return nil
}

// Cluster is safe for concurrent use.
type Cluster struct {
	options Options
	client  *http.Client
	shards  []*shard
	tables  map[string]*table // By Block.Table.
	ordered []*table          // As declared, and then the dead letters.
	reads   atomic.Uint64     // The shard that last answered a forwarded read.
	joining sync.Mutex        // Held while a replica's stores are compared with the others'.
}

// New does no I/O.
func New(o Options, tables []*schema.Table) (*Cluster, error) {
	o = o.withDefaults()
	if err := o.check(); err != nil {
		return nil, err
	}
	ordered, err := newTables(o, tables)
	if err != nil {
		return nil, err
	}
	c := &Cluster{options: o, client: newClient(o.TLS), ordered: ordered, tables: map[string]*table{}}
	for _, t := range ordered {
		c.tables[t.def.Name] = t
	}
	for i, addresses := range o.Shards {
		c.shards = append(c.shards, newShard(i, addresses, c.client))
	}
	return c, nil
}

// Close drops idle connections.
func (c *Cluster) Close() { c.client.CloseIdleConnections() }

// Shards returns how many there are.
func (c *Cluster) Shards() int { return len(c.shards) }

// Replicated reports whether the tables have Replicated engines.
func (c *Cluster) Replicated() bool { return c.options.Replicated }

// Database returns the one that holds the tables.
func (c *Cluster) Database() string { return c.options.Database }
