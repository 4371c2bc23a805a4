// Package generate makes random tables, histories and queries from a seed, as SQL that both
// mergesink and ClickHouse accept.
//
// The package avoids only what docs/differences.md lists and what ClickHouse leaves undefined. Each
// such place has a comment that starts with "Avoided". In those comments, "here" means in mergesink.
package generate

import "math/rand/v2"

// Options says what kind of case to make.
type Options struct {
	Queries int
	// Stable asks for a history whose answers are promised not to depend on batches or merges.
	Stable bool
}

// Case is a table named t, a history of inserts and other statements on it, and the queries to run afterwards.
type Case struct {
	Engine string
	// Layout is one way of storing the table. Every other layout must give the same answers.
	Layout Layout
	// Queries read the merged table, and Unmerged read the parts as they are. A stable case has no Unmerged
	// queries.
	Queries, Unmerged []Query

	table *table
	steps []step
}

// Query is a SELECT.
type Query struct {
	SQL string
	// Ordered is true if the rows have one right order. Otherwise they may come in any order.
	Ordered bool
}

// New returns the case of a seed. Consecutive seeds take the engines in turn.
func New(seed uint64, o Options) *Case {
	r := dice{rand.New(rand.NewPCG(seed, 0))}
	t := newTable(r, engines[seed%uint64(len(engines))])
	c := &Case{Engine: t.engine, table: t, steps: newHistory(r, t, o.Stable)}
	c.Layout = Layout{Granularity: pick(r, 1, 2, 3, 5, 8, 16, 8192), KeyPrefix: r.IntN(6), Seed: r.Uint64()}
	for range o.Queries {
		if unmerged := !o.Stable && t.engine != plain && r.oneIn(8); unmerged {
			c.Unmerged = append(c.Unmerged, newQuery(r, t, unmerged))
		} else {
			c.Queries = append(c.Queries, newQuery(r, t, unmerged))
		}
	}
	return c
}

// MergedView returns the statements after which ClickHouse reads the table as mergesink does
// by default.
//
// Avoided: FINAL on a summing table has rows that depend on the columns selected, and on an
// aggregating one it folds across partitions. ClickHouse is made to merge those for real.
func (c *Case) MergedView() []string {
	if c.Engine == summing || c.Engine == aggregating && !c.table.keyedByID {
		return []string{"SYSTEM START MERGES t", "OPTIMIZE TABLE t FINAL", "SET final = 0"}
	}
	return []string{"SET final = 1"}
}
