package clickhouse

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/mergesink/mergesink/internal/sql"
)

const (
	// quorumTimeout is how long an insert waits for other replicas. It can be short, because a
	// timed-out insert is repeated and waits again.
	quorumTimeout = 10 * time.Second
	// replyGrace is how long past its deadline an insert's reply is awaited, as one that began in time may still succeed.
	replyGrace = 5 * time.Second
	// maxStatementBytes bounds the column lists of an INSERT. It holds over a thousand columns, and is
	// well within a server's default max_query_size.
	maxStatementBytes = 120 << 10
	// wholeBlock is more rows than any block has. As max_insert_block_size, it keeps the server from
	// splitting a block.
	wholeBlock = "4000000000"
)

// Block is the rows of one table partition that go to one shard.
type Block struct {
	// Table is the declared name, or systable.DeadLetters.
	Table string
	Shard int
	// Partition names the table partition. The same partition always gets the same text.
	Partition string
	Rows      int

	// body is one block in the Native format, compressed with zstd. An AggregateFunction column is
	// sent as a String column that holds ClickHouse's serialisation.
	body []byte
}

// pinnedSettings override the user's profile, so that a block is stored whole, as it is, and at once.
var pinnedSettings = map[string]string{
	"async_insert":                      "0",
	"insert_deduplicate":                "1",
	"insert_allow_materialized_columns": "1",
	// The block is already folded. If the server folded it to nothing, it would record no token.
	"optimize_on_insert":              "0",
	"max_threads":                     "1",
	"max_insert_threads":              "1",
	"max_insert_block_size":           wholeBlock,
	"min_insert_block_size_rows":      "0",
	"min_insert_block_size_bytes":     "0",
	"max_partitions_per_insert_block": "1",
	// The server would retry for minutes after it has checked the deadline. The caller retries instead.
	"insert_keeper_max_retries": "0",
	// Some versions drop a part but keep its token, if they time out while asking Keeper whether the
	// part was committed.
	"max_execution_time": "0",
	// Limits in a profile must fail an insert, not cut it short.
	"read_overflow_mode":    "throw",
	"timeout_overflow_mode": "throw",
	"limit":                 "0",
	"offset":                "0",
	// A column of the block that the statement does not expect must fail the insert, not be skipped.
	"input_format_skip_unknown_fields": "0",
}

// newerSettings are pinned like pinnedSettings, but only on the servers that have them.
var newerSettings = map[string]string{
	"deduplicate_insert":             "enable",
	"deduplicate_insert_select":      "force_enable",
	"max_insert_block_size_bytes":    "0",
	"use_strict_insert_block_limits": "0",
}

// Insert sends a block to one replica; after a failure the next attempt goes to another. The server
// ignores a block whose token it remembers, and refuses one that has not arrived by the deadline,
// which is on this process's clock. Only a server of the given [Server.Version] stores the block, and
// if none answers the error is a [*VersionError]. After an error the block may or may not be stored,
// unless the error is [ErrNotStored].
func (c *Cluster) Insert(ctx context.Context, b Block, token, version string, deadline time.Time) error {
	t := c.tables[b.Table]
	if t == nil || b.Shard < 0 || b.Shard >= len(c.shards) || token == "" || len(b.body) == 0 {
		return refuse("a block for table %q on shard %d lacks its table, shard, token or rows", b.Table, b.Shard+1)
	}
	ctx, cancel := context.WithTimeout(ctx, max(time.Until(deadline), 0)+replyGrace)
	defer cancel()
	s, inDoubt := c.shards[b.Shard], false
	send := func(r *replica, f *facts) error {
		if f.Version != version {
			return errOtherVersion
		}
		statement := t.insertStatement(c.options.quoted(t.local()), f, deadline)
		_, err := r.run(ctx, request{login: c.options.Writer, sql: statement, params: c.insertSettings(s, f, token), data: b.body})
		if err != nil {
			inDoubt = !precedesWriting(err)
			return fmt.Errorf("inserting into %s: %w", t.local(), c.classifyInsertError(ctx, s, r, err))
		}
		return nil
	}
	err := c.attempt(ctx, s, int(s.current.Load()), send)
	if errors.Is(err, errOtherVersion) {
		var at int
		if at, err = c.findVersion(ctx, s, version); err == nil {
			err = c.attempt(ctx, s, at, send)
		}
	}
	if err != nil && !inDoubt {
		return NotStored(err)
	}
	return err
}

// insertStatement returns an INSERT that fails after the deadline, or on a server whose version has
// changed since it was verified. It reads the clock with nowInBlock, which, unlike now, is evaluated
// after the block has arrived. That clock has whole seconds, so the deadline is rounded down. The
// INSERT casts aggregate states from strings.
func (t *table) insertStatement(into string, f *facts, deadline time.Time) string {
	const statement = "INSERT INTO %s %s WHERE NOT throwIf(toUInt32(nowInBlock()) >= %d, 'the deadline has passed') AND NOT throwIf(%s != %s, '%v') FORMAT Native"
	return fmt.Sprintf(statement, into, t.selection, f.serverTime(deadline).Unix(), f.versionSQL, sql.QuoteString(f.Version), errOtherVersion)
}

// setSelection builds t.selection, and fails if it is too long for a statement.
func (t *table) setSelection() error {
	var columns, structure []string
	for _, position := range t.sent {
		f := t.def.Stored[position]
		name, sentAs := sql.QuoteName(f.Name), f.Type.String()
		if isState(f.Type) {
			sentAs = "String"
		}
		columns, structure = append(columns, name), append(structure, name+" "+sentAs)
	}
	t.selection = fmt.Sprintf("(%s) SELECT * FROM input(%s)", strings.Join(columns, ", "), sql.QuoteString(strings.Join(structure, ", ")))
	if len(t.selection) > maxStatementBytes {
		return fmt.Errorf("its columns' names and types take over %d KiB in an INSERT: gather rare columns in a Map", maxStatementBytes>>10)
	}
	return nil
}

func (c *Cluster) insertSettings(s *shard, f *facts, token string) url.Values {
	params := lenientParams()
	for name, value := range pinnedSettings {
		params.Set(name, value)
	}
	for name, value := range newerSettings {
		if f.settings[name] {
			params.Set(name, value)
		}
	}
	params.Set("insert_deduplication_token", token)
	params.Set("insert_quorum", c.quorum(s))
	params.Set("insert_quorum_parallel", "1")
	params.Set("insert_quorum_timeout", strconv.FormatInt(quorumTimeout.Milliseconds(), 10))
	return params
}

// quorum returns the insert_quorum setting for a shard. By default it is a majority if the shard has
// three or more replicas. With two replicas, a quorum would stop writes whenever either is down.
func (c *Cluster) quorum(s *shard) string {
	switch {
	case c.options.Quorum != "":
		return c.options.Quorum
	case c.options.Replicated && len(s.replicas) >= 3:
		return "auto"
	}
	return "0"
}

// HasQuorum reports whether a shard's inserts wait for other replicas. If they do, one successful
// repeat does not prove that the block is stored. The repeat waits for the first insert's quorum. If
// the only replica with that part has died, the others give up the part and its token, and the wait
// ends as a success. Sending the block once more then stores it.
func (c *Cluster) HasQuorum(shard int) bool {
	quorum := c.quorum(c.shards[shard])
	n, _ := strconv.Atoi(quorum)
	return quorum == "auto" || n > 1
}

// classifyInsertError decides whether a failed insert is an outage or a refusal. If the tables may
// have changed, it verifies the replica again, so that the error names the change.
func (c *Cluster) classifyInsertError(ctx context.Context, s *shard, r *replica, err error) error {
	switch {
	case codeOf(err) == codeThrowIf && strings.Contains(err.Error(), "Exception: "+errOtherVersion.Error()):
		return errOtherVersion
	case codeOf(err) == codeThrowIf:
		return errors.New("the block arrived after its deadline, and was not stored")
	case codeOf(err) == codeTooManyParts && strings.Contains(err.Error(), "max_partitions_per_insert_block"):
		return refuse("ClickHouse puts one block's rows in several partitions, as it computes the partition key differently: use a simpler key")
	case !isStatementError(err):
		return err
	}
	r.facts.Store(nil)
	if _, cause := c.verified(ctx, s, r); cause != nil {
		return cause
	}
	if code := codeOf(err); code == codeNoTable || code == codeNoDatabase {
		// The table exists now, so the server was still starting.
		return err
	}
	return refuse("%w; the tables are as declared, so look at their constraints and the user's settings", err)
}
