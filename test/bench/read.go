package main

import (
	"context"
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mergesink/mergesink/internal/testkit/clickhouse"
)

const (
	// unmergedParts is the number of parts in the table on which unmerged reads are measured.
	unmergedParts = 20
	// maxDiskRatio is the target for our size on disk, as a share of ClickHouse's.
	maxDiskRatio = 0.7
	// repeats is how often each query is timed, after one run to warm up. The median is recorded.
	repeats = 31
)

// read measures the size and the queries of the ingested table t once merged, and of the same
// rows as unmerged parts in a table u. Without a session, it measures mergesink alone.
func (b *bench) read(ctx context.Context, r run, session *clickhouse.Session) error {
	script, parts := r.layOut()
	// The memory limit is high because an INSERT writes a single part only if its rows fit in memory.
	offline := exec.CommandContext(ctx, b.binary, "sql", "--data-dir", filepath.Join(r.dir, "data"), "--memory-limit", "2GiB", "-q", strings.Join(script, ";"))
	if output, err := offline.CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, output)
	}
	s, err := b.start(ctx, r.dir, r.config(r.source))
	if err != nil {
		return err
	}
	defer s.Kill()
	sides := []asker{askerOf(ctx, s)}
	if _, err := sides[0]("SYSTEM STOP MERGES u"); err != nil {
		return err
	}
	if session != nil {
		if err := session.Exec(slices.Concat([]string{"SET max_insert_threads = 1, min_insert_block_size_rows = 100000000, min_insert_block_size_bytes = 0"}, script)...); err != nil {
			return err
		}
		sides = append(sides, session.Query)
	}
	var megabytes [2]float64
	for i, ask := range sides {
		if err := ask.expect("SELECT count() FROM system.parts WHERE table = 'u' AND active", parts); err != nil {
			return err
		}
		if megabytes[i], err = ask.number("SELECT sum(bytes_on_disk) / 1e6 FROM system.parts WHERE table = 't' AND active"); err != nil {
			return err
		}
	}
	b.record(r.name+": on disk, MB", megabytes[0], megabytes[1], target{maxRatio: maxDiskRatio})
	for _, q := range r.queries {
		// ClickHouse reads the merged table without FINAL, as its users would.
		if err := b.ask(q.name+", merged: ms", strings.ReplaceAll(q.sql, "$T", "t"), "", sides, q.maxRatio); err != nil {
			return err
		}
		if err := b.ask(q.name+", unmerged: ms", strings.ReplaceAll(q.sql, "$T", "u"), " SETTINGS final = 1", sides, 1); err != nil {
			return err
		}
	}
	return s.Terminate(time.Minute)
}

// layOut returns the statements that merge t and fill u, and how many parts u will have.
func (r run) layOut() (script []string, parts int64) {
	script = []string{"OPTIMIZE TABLE t FINAL", r.ddl("u"), "SYSTEM STOP MERGES u"}
	seconds := max(r.events/1000/unmergedParts, 1)
	parts = unmergedParts
	if strings.Contains(r.piece, "minute") && seconds < 60 { // At a small size, there are not enough minutes.
		seconds, parts = 60, (r.events-1)/60_000+1
	}
	for i := range parts {
		piece := strings.NewReplacer("$I", fmt.Sprint(i), "$SECONDS", fmt.Sprint(seconds)).Replace(r.piece)
		script = append(script, "INSERT INTO u "+piece)
	}
	return script, parts
}

// ask times a query on mergesink and, if it runs, on ClickHouse. It records the times only if the answers agree.
func (b *bench) ask(name, sql, peerSettings string, sides []asker, maxRatio float64) error {
	var answers [2]string
	var milliseconds [2]float64
	for i, ask := range sides {
		times := make([]float64, 1+repeats)
		for n := range times {
			start := time.Now()
			var err error
			if answers[i], err = ask(sql); err != nil {
				return err
			}
			times[n] = time.Since(start).Seconds() * 1000
		}
		milliseconds[i], sql = quantile(times[1:], 0.5), sql+peerSettings
	}
	if answers[0] == "" || len(sides) == 2 && !sameAnswer(answers[0], answers[1]) {
		return fmt.Errorf("%s: the answers differ, or are empty:\n%.500s\n%.500s", name, answers[0], answers[1])
	}
	b.record(name, milliseconds[0], milliseconds[1], target{maxRatio: maxRatio})
	return nil
}

// sameAnswer reports whether two TSV results are equal, apart from the order of rows and the rounding of floats.
func sameAnswer(a, b string) bool {
	cells := func(tsv string) []string {
		return strings.Split(strings.Join(slices.Sorted(strings.SplitSeq(tsv, "\n")), "\t"), "\t")
	}
	return slices.EqualFunc(cells(a), cells(b), func(a, b string) bool {
		x, errX := strconv.ParseFloat(a, 64)
		y, errY := strconv.ParseFloat(b, 64)
		return a == b || errX == nil && errY == nil && strings.Contains(a+b, ".") && math.Abs(x-y) <= tolerance*math.Abs(y)
	})
}
