package clickhouse

import (
	"context"
	"fmt"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql"
)

// sourcesDefinition defines the sources table, which records the topics that each pipeline has read.
// It shows that a pipeline has run even after its group's offsets are lost.
func sourcesDefinition() sql.CreateTable {
	words := column.Of(column.String)
	return sql.CreateTable{
		Columns: []sql.ColumnDef{
			{Name: "pipeline", Type: words}, {Name: "topic", Type: words}, {Name: "identity", Type: words},
			{Name: "noted", Type: &column.Type{Kind: column.DateTime64, Scale: 6}},
		},
		Engine:  sql.NewCall("ReplacingMergeTree", sql.NewIdent("noted")),
		OrderBy: sql.NewCall("tuple", sql.NewIdent("pipeline"), sql.NewIdent("topic")),
	}
}

// Sources returns the identity that was last noted for each topic that a pipeline has read. The
// replica catches up first. One that is new or behind would make the pipeline look new, or a move look
// unfinished.
func (c *Cluster) Sources(ctx context.Context, pipeline string) (map[string]string, error) {
	const query = "SELECT topic, argMax(identity, noted) FROM %s WHERE pipeline = %s GROUP BY topic"
	rows, err := c.rows(ctx, 0, sourcesTable, fmt.Sprintf(query, c.options.quoted(sourcesTable), sql.QuoteString(pipeline)), 2)
	if err != nil {
		return nil, err
	}
	identities := map[string]string{}
	for _, row := range rows {
		identities[row[0]] = row[1]
	}
	return identities, nil
}

// NoteSource records that a pipeline reads a topic.
func (c *Cluster) NoteSource(ctx context.Context, pipeline, topic, identity string) error {
	const statement = "INSERT INTO %s (pipeline, topic, identity, noted) SETTINGS async_insert = 0, insert_quorum = %s SELECT %s, now64(6)"
	quorum, values := sql.QuoteString(c.quorum(c.shards[0])), quoteAll([]string{pipeline, topic, identity})
	_, err := c.Query(ctx, 0, fmt.Sprintf(statement, c.options.quoted(sourcesTable), quorum, values))
	return err
}
