package mergetree_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/mergetree"
)

// A program counts the pages in a log of its own. It stops part of the way through, and its
// next run goes on from the position that was committed with the rows.
func Example() {
	ctx, dir := context.Background(), tempDir()
	defer os.RemoveAll(dir)
	pages := []string{"/home", "/docs", "/home", "/home", "/about"}

	store := openViews(ctx, dir)
	countNew(ctx, store, pages[:3])
	check(store.Close())

	store = openViews(ctx, dir)
	defer store.Close()
	countNew(ctx, store, pages)
	printViews(ctx, store)
	// Output:
	// counted from 0 to 3
	// counted from 3 to 5
	// /about 1
	// /docs 1
	// /home 3
}

func openViews(ctx context.Context, dir string) *mergetree.Store {
	store, err := mergetree.Open(ctx, dir, mergetree.Options{})
	check(err)
	const ddl = "CREATE TABLE views (page String, views UInt64) ENGINE = SummingMergeTree ORDER BY page"
	check(store.DefineTables(ctx, []string{ddl}, mergetree.DefineOptions{}))
	return store
}

// countNew commits the pages that lie past the stored position, together with the next position.
func countNew(ctx context.Context, store *mergetree.Store, pages []string) {
	snapshot := store.Snapshot()
	defer snapshot.Close()
	var from int64
	if positions := snapshot.Checkpoint("counter").Positions; len(positions) > 0 {
		from = positions[0].Next
	}

	table, _ := snapshot.Table("views")
	rows := column.NewBlock(table.Columns())
	for _, page := range pages[from:] {
		rows.Columns[0].AppendString(page)
		rows.Columns[1].AppendWord(1)
		rows.Rows++
	}

	tx := store.Begin()
	defer tx.Rollback() // Rollback does nothing after a commit.
	check(tx.Insert(ctx, "views", rows))
	tx.Advance(checkpoint.Checkpoint{Pipeline: "counter", Positions: []checkpoint.Position{{Source: "log", Next: int64(len(pages))}}})
	check(tx.Commit())
	fmt.Println("counted from", from, "to", len(pages))
}

// printViews reads with Final, so each page has one row whether or not the parts have merged.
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

// The files of an image make a data folder, which is a backup of the store as of one commit.
func ExampleStore_Image() {
	ctx, dir := context.Background(), tempDir()
	defer os.RemoveAll(dir)
	store := openViews(ctx, filepath.Join(dir, "live"))
	defer store.Close()
	countNew(ctx, store, []string{"/home", "/docs", "/home"})

	image, err := store.Image()
	check(err)
	defer image.Close()
	backup := filepath.Join(dir, "backup")
	check(os.MkdirAll(filepath.Join(backup, "parts"), 0o700))
	for _, f := range image.Files {
		file, err := os.Create(filepath.Join(backup, f.Name))
		check(err)
		check(errors.Join(f.Copy(file), file.Sync(), file.Close()))
	}

	report, err := mergetree.Verify(ctx, backup, mergetree.VerifyOptions{})
	check(err)
	fmt.Println(report.Rows, "rows,", len(report.Damaged), "damaged parts")
	// Output:
	// counted from 0 to 3
	// 2 rows, 0 damaged parts
}

func tempDir() string {
	dir, err := os.MkdirTemp("", "example")
	check(err)
	return dir
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}
