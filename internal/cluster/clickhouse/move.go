package clickhouse

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"time"
)

// noPipeline is the pipeline name of the rows in the sources table that record moves.
const noPipeline = ""

// Stage is how far a move has come. Its numbers are stored.
type Stage int

// These are the stages of a move, in order.
const (
	NotMoved Stage = iota
	// Copying means that the cluster's tables hold only rows of the store, perhaps not all of them.
	Copying
	// Copied means that the tables hold all the rows, and some consumer groups may have the store's
	// positions.
	Copied
	Moved
)

// Move is the record of a local store's move to the cluster.
type Move struct {
	// Copy counts the times that copying began.
	Copy  int   `json:"copy"`
	Stage Stage `json:"stage"`
	// Run is a random ID, new for each copy.
	Run string `json:"run"`
	// Store is a digest of the store's definitions and progress.
	Store string `json:"store"`
	// Lease is how long one of the copy's inserts may be under way.
	Lease time.Duration `json:"lease"`
}

const moveVersion = 1

// storedMove is a Move as the sources table holds it.
type storedMove struct {
	Version int `json:"format_version"`
	Move
}

// key returns the record's key in the sources table. Each record has its own key, and keys sort in the
// order of the move's progress, so a record that arrives late cannot undo a newer one.
func (m Move) key() string { return fmt.Sprintf("move %09d %d %s", m.Copy, m.Stage, m.Run) }

// NoteMove records a move's stage. It is safe to repeat.
func (c *Cluster) NoteMove(ctx context.Context, m Move) error {
	// Marshal cannot fail for these field types.
	record, _ := json.Marshal(storedMove{moveVersion, m})
	return c.NoteSource(ctx, noPipeline, m.key(), string(record))
}

// LastMove returns the latest record, or the zero Move.
func (c *Cluster) LastMove(ctx context.Context) (m Move, err error) {
	records, err := c.Sources(ctx, noPipeline)
	last := ""
	for key := range records {
		last = max(last, key)
	}
	if err != nil || last == "" {
		return m, err
	}
	return parseMove(records[last], c.options.quoted(sourcesTable))
}

func parseMove(record, table string) (Move, error) {
	var m storedMove
	if err := json.Unmarshal([]byte(record), &m); m.Version > moveVersion {
		return Move{}, refuse("the record of a move in %s has format version %d, and this mergesink reads version %d: use a newer mergesink", table, m.Version, moveVersion)
	} else if err != nil {
		return Move{}, refuse("the record of a move in %s cannot be read: use the mergesink that wrote it", table)
	}
	return m.Move, nil
}

// checkNoMove fails while a move is unfinished. The error is an outage, not a refusal, so that an
// instance starts by itself once the move is done.
func (c *Cluster) checkNoMove(ctx context.Context) error {
	m, err := c.LastMove(ctx)
	if m.Stage == Copying || m.Stage == Copied {
		return errors.New("the move of a local store to the cluster is unfinished: let `mergesink move` end, or run it again")
	}
	return err
}

// Count returns how many rows of a table a shard stores, whichever replica took them. The table is
// named as in [Block.Table].
func (c *Cluster) Count(ctx context.Context, shard int, table string) (int64, error) {
	local := c.tables[table].local()
	rows, err := c.rows(ctx, shard, local, "SELECT count() FROM "+c.options.quoted(local)+" SETTINGS final = 0", 1)
	if err != nil {
		return 0, err
	} else if len(rows) != 1 {
		return 0, errEmptyReply
	}
	return strconv.ParseInt(rows[0][0], 10, 64)
}

// Truncate empties a table on a shard. It makes one attempt, because no deadline bounds the
// statement: the caller must know of a failure, after which it may yet take effect.
func (c *Cluster) Truncate(ctx context.Context, shard int, table string) error {
	statement := "TRUNCATE TABLE " + c.options.quoted(c.tables[table].local()) + " SETTINGS alter_sync = 1, max_table_size_to_drop = 0"
	s := c.shards[shard]
	return c.attempt(ctx, s, int(s.current.Load()), func(r *replica, _ *facts) error {
		_, err := r.query(ctx, c.options.Writer, statement)
		if isStatementError(err) || codeOf(err) == codeAccessDenied {
			return markedError{err, ErrRefused}
		}
		return err
	})
}
