package batcher_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/mergetree"
	"github.com/mergesink/mergesink/sink"
)

// A batcher sums JSON messages into a store. The message that it cannot read becomes a dead letter.
func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "example")
	check(err)
	defer os.RemoveAll(dir)
	store, err := mergetree.Open(ctx, dir, mergetree.Options{})
	check(err)
	defer store.Close()

	const ddl = "CREATE TABLE views (page String, views UInt64) ENGINE = SummingMergeTree ORDER BY page"
	check(store.DefineTables(ctx, []string{ddl}, mergetree.DefineOptions{}))
	local, err := sink.NewLocal(store)
	check(err)
	b, err := batcher.New(batcher.Config{
		Pipeline: "clicks",
		Into:     []batcher.Target{{DDL: ddl, Select: []batcher.Assignment{{Column: "views", Expr: "1"}}}},
	}, local)
	check(err)

	// With a broker, this is source.Run(ctx, local.Checkpoint("clicks").Positions, b.Add).
	check(b.Add(ctx, &consumer.Batch{
		Messages: []consumer.Message{
			{Offset: 0, Value: []byte(`{"page": "/home"}`)},
			{Offset: 1, Value: []byte(`{"page": "/docs"}`)},
			{Offset: 2, Value: []byte(`not JSON`)},
			{Offset: 3, Value: []byte(`{"page": "/home"}`)},
		},
		Position: checkpoint.Position{Source: "events", Next: 4},
	}))
	check(b.Close(ctx))

	progress := local.Checkpoint("clicks")
	fmt.Printf("next offset %d, %+v\n", progress.Positions[0].Next, progress.Counts)
	printViews(ctx, store)
	// Output:
	// next offset 4, {Consumed:4 Applied:3 DeadLettered:1 Skipped:0}
	// /docs 1
	// /home 2
}

func printViews(ctx context.Context, store *mergetree.Store) {
	snapshot := store.Snapshot()
	defer snapshot.Close()
	table, _ := snapshot.Table("views")
	scan, err := table.Scan(mergetree.ScanOptions{Columns: []string{"page", "views"}, Final: true})
	check(err)
	check(scan.Read(ctx, func(b *column.Block) error {
		for row := range b.Rows {
			fmt.Printf("%s %d\n", b.Columns[0].Bytes(row), b.Columns[1].Words[row])
		}
		return nil
	}))
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}
