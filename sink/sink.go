// Package sink makes a pipeline's rows and its source positions durable together.
package sink

import (
	"context"
	"errors"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/column"
)

// ErrFailed marks an error after which no commit can succeed, so that retrying is useless.
var ErrFailed = errors.New("the store has failed")

// Block is rows for one table: its stored columns, in the order that the rows arrived. Beside a
// pipeline's own tables, the table may be system.dead_letters, for the rows that it refused.
type Block struct {
	Table string
	Rows  *column.Block
}

// Batch holds all the rows and the progress that a series of messages produced.
type Batch struct {
	Blocks   []Block
	Progress checkpoint.Checkpoint // Progress covers the time since the pipeline's last commit.
}

// Sink is where batches go. It will never gain a method.
type Sink interface {
	// Commit makes all of a batch durable and visible, or none of it. It neither changes
	// nor keeps the batch. After an error, unless that is an [ErrFailed], the same batch
	// may be offered again. Different pipelines may call it at once.
	Commit(ctx context.Context, b *Batch) error
}
