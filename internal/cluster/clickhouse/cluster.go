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

	// DefaultWindow is ClickHouse's default size of the deduplication window, in blocks. A larger
	// window allows a later replay, and costs one Keeper node for each block.
	DefaultWindow = 10000
)

// ErrRefused marks an error that no retry can cure: wrong settings, schema or shard layout. Any other
// error is an outage. That includes bad credentials, since they may be in the middle of a rotation.
var ErrRefused = errors.New("refused")

// refuse returns an error that is marked with ErrRefused.
func refuse(format string, args ...any) error {
	return markedError{fmt.Errorf(format, args...), ErrRefused}
}

// Options describe a cluster.
type Options struct {
	// Shards lists the addresses of each shard's replicas, in the order of the shards.
	Shards [][]*url.URL
	// Cluster and Database are "default" if empty.
	Cluster, Database string
	// Writer creates tables and inserts, and Reader runs users' queries. An empty Reader means the
	// Writer.
	Writer, Reader Login
	TLS            *tls.Config
	Replicated     bool
	// Window is how many blocks' tokens each table must remember.
	Window int
	// Quorum is "auto" or a number of replicas. Empty means "auto" on shards with three or more
	// replicas, and no quorum on the others.
	Quorum string
	// LetterAge is how long dead letters are kept. Zero means for ever.
	LetterAge time.Duration
	Logger    *slog.Logger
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

// Cluster is a client of all shards and replicas of one ClickHouse cluster, for a fixed set of tables.
// It is safe for concurrent use.
type Cluster struct {
	options Options
	client  *http.Client
	shards  []*shard
	// tables is keyed by Block.Table.
	tables map[string]*table
	// ordered holds the tables in the order of their declaration, and then the table of dead letters.
	ordered []*table
	// reads is the index of the shard that last answered a forwarded read.
	reads atomic.Uint64
	// joining is held while a replica's token stores are compared with the other replicas' and then
	// published. Without it, two replicas verified at once could miss each other.
	joining sync.Mutex
}

// New checks the options and the tables, and returns a client. It does no I/O.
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

// Shards returns the number of shards.
func (c *Cluster) Shards() int { return len(c.shards) }

// Replicated reports whether the tables have Replicated engines.
func (c *Cluster) Replicated() bool { return c.options.Replicated }

// Database returns the name of the database that holds the tables.
func (c *Cluster) Database() string { return c.options.Database }
