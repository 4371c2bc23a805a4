package query

import (
	"context"
	"errors"
	"io"
	"sync/atomic"
	"time"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/format/output"
	"github.com/mergesink/mergesink/internal/query/access"
	"github.com/mergesink/mergesink/internal/query/flow"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/schema"
	"github.com/mergesink/mergesink/mergetree"
)

// execution holds the state of one running statement.
type execution struct {
	flow.Resources
	engine   *Engine
	settings settings
	role     access.Role
	snapshot *mergetree.Snapshot
	// declared holds the tables' definitions for [Describe], which has no snapshot.
	declared map[string]*schema.Table
	// survey is set while a query is bound without running its subqueries, because its tables are
	// on a remote.
	survey *survey
	out    io.Writer

	started             time.Time
	stats               Statistics
	rowsRead, bytesRead atomic.Int64
	// estimates holds the expected cost of each scan that has been planned.
	estimates []estimate
	// expansions counts the terms that uses of aliases have added, against maxExpansions.
	expansions int
	// selects counts the SELECTs that have been bound, against maxSelects.
	selects    int
	subqueries subqueries
	// parameters caches the bound query parameters, by name and type.
	parameters map[string]*expr.Node
	// readNow reads a stream under the statement's context. Binding has no context, and uses this
	// to run subqueries.
	readNow func(flow.Stream, flow.Emit) error
}

func (e *Engine) start(s settings, out io.Writer) *execution {
	x := e.newExecution(s)
	x.snapshot, x.out = e.store.Snapshot(), e.limits.bounded(out)
	return x
}

func (e *Engine) newExecution(s settings) *execution {
	return &execution{
		Resources: flow.Resources{Threads: s.workers(), Memory: e.memory.NewAccount(e.limits.memory(int64(s.maxMemory)))},
		engine:    e, settings: s, started: time.Now(),
		parameters: map[string]*expr.Node{},
		subqueries: subqueries{afterIn: map[sql.Expr]bool{}, results: map[sql.Expr][]subqueryResult{}},
	}
}

func (x *execution) close() {
	x.snapshot.Close()
	x.Memory.Close()
}

func (x *execution) statistics() Statistics {
	stats := x.stats
	stats.RowsRead, stats.BytesRead, stats.Elapsed = x.rowsRead.Load(), x.bytesRead.Load(), time.Since(x.started)
	return stats
}

func (x *execution) run(ctx context.Context, statement sql.Statement) error {
	x.Ended = func() error { return context.Cause(ctx) }
	x.readNow = func(rows flow.Stream, emit flow.Emit) error { return x.Read(ctx, rows, emit) }
	var result relation
	var err error
	switch statement := statement.(type) {
	case *sql.Query:
		if result, err = x.bindQuery(statement, x.settings); errors.Is(err, errRemote) {
			return x.forward(ctx, statement)
		}
	case *sql.Explain:
		return x.explain(ctx, statement.Query)
	case *sql.Show, *sql.Describe, *sql.Exists:
		result, err = x.consult(statement)
	default:
		return x.change(ctx, statement)
	}
	if err != nil {
		return err
	}
	return x.write(ctx, result)
}

// write reads all of a relation into the statement's output.
func (x *execution) write(ctx context.Context, result relation) error {
	f, err := output.Lookup(x.settings.format)
	if err != nil {
		return err
	}
	rows, err := result.plan(request{columns: slicex.UpTo(len(result.fields()))})
	if err != nil {
		return err
	}
	w := f.NewWriter(x.out, result.fields(), x.settings.formatOptions)
	err = x.Read(ctx, rows, x.settings.caps.boundResult(func(b *column.Block) error {
		x.stats.ResultRows += int64(b.Rows)
		if err := x.engine.limits.checkRows(x.stats.ResultRows); err != nil {
			return err
		}
		return w.Write(b)
	}))
	if err != nil && !errors.Is(err, errResultCut) {
		return err
	}
	stats := x.statistics()
	summary := output.Summary{RowsRead: stats.RowsRead, BytesRead: stats.BytesRead, Elapsed: stats.Elapsed}
	if s, ok := result.(*selection); ok && len(s.limits) > 0 {
		summary.Limited, summary.RowsBeforeLimit = true, s.rowsBeforeLimit.Load()
	}
	return w.Close(summary)
}

// counted adds the rows of a source to the statement's statistics, and enforces its caps on
// reading.
func (x *execution) counted(source flow.Stream) flow.Stream {
	return flow.Map(source, func() flow.Step {
		return func(b *column.Block, emit flow.Emit) error {
			if err := x.Yield(); err != nil {
				return err
			}
			if err := x.settings.caps.checkRead(x.rowsRead.Add(int64(b.Rows)), x.bytesRead.Add(valueBytes(b))); err != nil {
				return err
			}
			return emit(b)
		}
	})
}

// unsupported returns the error for a feature that is not supported. instead says what the user can
// do.
func unsupported(feature, instead string) error {
	return fault.New(fault.NotImplemented, "%s is not supported; %s", feature, instead)
}
