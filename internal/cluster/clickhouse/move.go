package clickhouse

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"time"
)

// noPipeline marks the rows of the sources table that record moves.
const noPipeline = ""

// Stage is how far a move has come. Its numbers are stored.
type Stage int

// The stages, in order.
const (
	NotMoved Stage = iota
	Copying        // The tables hold nothing but some of the store's rows.
	Copied         // They hold all of them, and some groups may have the store's positions.
	Moved
)

// Move is the record of a local store's move to the cluster.
type Move struct {
	Copy  int           `json:"copy"` // Counts the times that copying began.
	Stage Stage         `json:"stage"`
	Run   string        `json:"run"`   // Random, for each copy.
	Store string        `json:"store"` // A digest of the store's definitions and progress.
	Lease time.Duration `json:"lease"` // How long one of the copy's inserts may be under way.
}

const moveVersion = 1

// storedMove is a Move as the sources table holds it.
type storedMove struct {
	Version int `json:"format_version"`
	Move
}

// key gives each record its own row, and sorts as they were made, so that a late one undoes nothing.
func (m Move) key() string { return fmt.Sprintf("move %09d %d %s", m.Copy, m.Stage, m.Run) }

// NoteMove records a move's stage. It is safe to repeat.
func (c *Cluster) NoteMove(ctx context.Context, m Move) error {
	record, _ := json.Marshal(storedMove{moveVersion, m}) // No field can fail.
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

// checkNoMove fails as an outage does, so that an instance starts by itself once the move is done.
func (c *Cluster) checkNoMove(ctx context.Context) error {
	m, err := c.LastMove(ctx)
	if m.Stage == Copying || m.Stage == Copied {
		return errors.New("the move of a local store to the cluster is unfinished: let `mergesink move` end, or run it again")
	}
	return err
}

// Count returns how many rows a shard stores of a table, by [Block.Table], whichever replica took them.
func (c *Cluster) Count(ctx context.Context, shard int, table string) (int64, error) {
	local := c.tables[table].local()
	rows, err := c.syncedRows(ctx, shard, local, "SELECT count() FROM "+c.options.quoted(local)+" SETTINGS final = 0", 1)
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
		if blamesStatement(err) || codeOf(err) == codeAccessDenied {
			return refusal{err}
		}
		return err
	})
}
