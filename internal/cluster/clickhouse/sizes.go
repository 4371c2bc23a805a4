package clickhouse

import (
	"context"
	"fmt"
	"strings"

	"github.com/mergesink/mergesink/internal/sql"
)

// Size holds the totals of a table's active parts.
type Size struct {
	Parts       int
	Rows, Bytes int64
	// Level is the highest merge level of any part.
	Level int
}

const sizesQuery = `SELECT table, count(), sum(rows), sum(bytes_on_disk), max(level) FROM system.parts
WHERE active AND rows > 0 AND database = %s AND table IN (%s) GROUP BY table`

// Sizes returns each table's size, by [Block.Table], over one replica of every shard.
func (c *Cluster) Sizes(ctx context.Context) (map[string]Size, error) {
	sizes := map[string]Size{}
	for shard := range c.shards {
		rows, err := c.rows(ctx, shard, "", fmt.Sprintf(sizesQuery, sql.QuoteString(c.options.Database), c.localNames()), 5)
		if err != nil {
			return nil, err
		}
		byName := byFirst(rows)
		for _, t := range c.ordered {
			if sizes[t.def.Name], err = sizes[t.def.Name].plus(byName[t.local()]); err != nil {
				return nil, fmt.Errorf("reading the size of %s: %w", t.local(), err)
			}
		}
	}
	return sizes, nil
}

// plus returns s with a row of sizesQuery added. The row is nil for a table without parts.
func (s Size) plus(row []string) (Size, error) {
	if row == nil {
		return s, nil
	}
	var more Size
	_, err := fmt.Sscan(strings.Join(row[1:], " "), &more.Parts, &more.Rows, &more.Bytes, &more.Level)
	return Size{s.Parts + more.Parts, s.Rows + more.Rows, s.Bytes + more.Bytes, max(s.Level, more.Level)}, err
}
