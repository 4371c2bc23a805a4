package main

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

const (
	// unmergedParts is the number of parts in the table on which unmerged reads are measured.
	unmergedParts = 20
	// repeats is how often each query is timed, after one run to warm up. The median is recorded.
	repeats = 31
)

// read measures the queries on the ingested and merged table t, and on the same rows as unmerged parts in a table u.
// If peer is nil, it measures mergesink alone.
func (b *bench) read(ctx context.Context, r run, peer *peerSide) error {
	script, parts := r.layOut()
	// The memory limit is high because an INSERT writes a single part only if its rows fit in memory.
	offline := exec.CommandContext(ctx, b.binary, "sql", "--data-dir", filepath.Join(r.dir, "data"), "--memory-limit", "2GiB", "-q", strings.Join(script, ";"))
	if output, err := offline.CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, output)
	}
	s, err := b.start(ctx, r.dir, config(r))
	if err != nil {
		return err
	}
	defer s.Kill()
	sides := []asker{askerOf(ctx, s)}
	if _, err := sides[0]("SYSTEM STOP MERGES u"); err != nil {
		return err
	}
	if peer != nil {
		if err := peer.Exec(slices.Concat([]string{"SET max_insert_threads = 1, min_insert_block_size_rows = 100000000, min_insert_block_size_bytes = 0"}, script)...); err != nil {
			return err
		}
		sides = append(sides, peer.ask)
	}
	for _, ask := range sides {
		if err := ask.expect("SELECT count() FROM system.parts WHERE table = 'u' AND active", parts); err != nil {
			return err
		}
	}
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

// layOut returns the statements that fill u from t, and how many parts u will have.
func (r run) layOut() (script []string, parts int64) {
	script = []string{r.tables[0].ddl("u"), "SYSTEM STOP MERGES u"}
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
