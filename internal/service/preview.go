package service

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/commitlog"
	"github.com/mergesink/mergesink/internal/config"
	"github.com/mergesink/mergesink/internal/deadletter"
	"github.com/mergesink/mergesink/mergetree"
)

// Preview writes what a start would do. It neither changes nor locks the data folder.
func Preview(ctx context.Context, c *config.Config, out io.Writer) error {
	state, err := commitlog.Read(ctx, c.DataDir)
	folder := "exists"
	if errors.Is(err, fs.ErrNotExist) {
		state, folder = &commitlog.State{}, "new"
	} else if err != nil {
		return err
	}
	plan, err := planTables(c, state.Tables, state.Backfills)
	if err != nil {
		return err
	}
	if err := plan.checkParts(ctx, c.DataDir); err != nil {
		return err
	}
	fmt.Fprintf(out, "data_dir %s (%s), memory_limit %s, listen %s\n", c.DataDir, folder, config.FormatSize(c.Memory.Limit), c.Listen)
	plan.write(out)
	plan.backfills.write(out)
	writePipelines(out, c.Pipelines, state.Checkpoints)
	return nil
}

func (p plan) checkParts(ctx context.Context, dir string) error {
	var ddls []string
	for _, a := range p.alter {
		ddls = append(ddls, a.Schema.DDL())
	}
	return mergetree.CheckTables(ctx, dir, ddls)
}

func (p plan) write(out io.Writer) {
	for _, table := range p.create {
		fmt.Fprintf(out, "table %s: will be created\n    %s\n", table.Name, strings.ReplaceAll(table.Schema.DDL(), "\n", "\n    "))
	}
	for _, a := range p.alter {
		fmt.Fprintf(out, "table %s: will be changed, without rewriting its parts\n    %s\n", a.Name, strings.Join(a.changes, "\n    "))
	}
	for _, name := range p.unchanged {
		fmt.Fprintf(out, "table %s: unchanged\n", name)
	}
	for _, name := range p.undeclared {
		fmt.Fprintf(out, "table %s: not declared; it keeps its data\n", name)
	}
	for _, warning := range p.warnings {
		fmt.Fprintln(out, "warning:", warning)
	}
}

func writePipelines(out io.Writer, pipelines []config.Pipeline, stored map[string]checkpoint.Checkpoint) {
	left := maps.Clone(stored)
	maps.DeleteFunc(left, func(name string, _ checkpoint.Checkpoint) bool {
		return isPauseRecord(name) || deadletter.IsCursor(name)
	})
	for _, p := range pipelines {
		from := "has no stored position"
		if progress := stored[p.Name]; len(progress.Positions) > 0 || progress.Counts.Consumed > 0 {
			from = fmt.Sprintf("resumes; events consumed so far: %d", progress.Counts.Consumed)
		}
		if isPaused(stored[pausePrefix+p.Name]) {
			from += "; it is paused"
		}
		fmt.Fprintf(out, "pipeline %s: %s -> %s; %s\n", p.Name, p.Source, strings.Join(p.Tables, ", "), from)
		delete(left, p.Name)
	}
	for _, name := range slices.Sorted(maps.Keys(left)) {
		fmt.Fprintf(out, "pipeline %s: not declared; it keeps its position, which a pipeline of another name does not inherit\n", name)
	}
}
