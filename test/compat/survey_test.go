package compat

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/aggregate"
)

// survey notes what a data folder or a backup holds. It is given the files by their relative paths.
func (f features) survey(folder map[string]string) {
	state := readLog([]byte(folder["commit.log"])).replay()
	for i, text := range state.edits {
		f.surveyEdit(text)
		f.note("later record", i > 0)
		f.note("leader epoch", strings.Contains(string(text), `"epoch":1`))
	}
	for _, ddl := range state.tables {
		_, engine, _ := strings.Cut(ddl, "ENGINE = ")
		f.add("engine", engine[:strings.IndexAny(engine, "(\n")])
	}
	for name := range state.records {
		kind, _, _ := strings.Cut(name, "/")
		f.add("record", kind)
	}
	f.note("half-done backfill", 0 < state.backfill.Read && state.backfill.Read < state.backfill.Rows)
	for _, p := range state.parts {
		var columns []column.Field
		if p.Young {
			columns = f.surveyYoung(p, state.tables[p.Table])
		} else {
			columns = f.surveyFile(p, []byte(folder[p.path()]))
		}
		if p.Columns != "" {
			ids := columnIDs(p.Columns)
			require(len(ids) == len(columns), "a part's column IDs")
			f.note("column IDs out of order", !slices.IsSorted(ids))
		}
		f.surveyColumns(columns, state.tables[p.Table])
	}
}

func (f features) note(name string, holds bool) {
	if holds {
		f.add("case", name)
	}
}

func (f features) surveyEdit(text []byte) {
	var edit any
	require(json.Unmarshal(text, &edit) == nil, "an edit")
	f.surveyKeys("", edit)
}

// surveyKeys notes each key by its path, such as "add.young", because names recur at other depths.
func (f features) surveyKeys(prefix string, value any) {
	switch value := value.(type) {
	case []any:
		for _, item := range value {
			f.surveyKeys(prefix, item)
		}
	case map[string]any:
		for key, item := range value {
			f.add("key", prefix+key)
			f.surveyKeys(prefix+key+".", item)
		}
	}
}

func (f features) surveyYoung(p *loggedPart, ddl string) []column.Field {
	columns, pieces := readPieces(p, f)
	f.note("young part of several pieces", pieces > 1)
	f.note("young part in a snapshot", p.firstRecord == 0)
	f.note("young part extended by a later record", p.lastRecord > p.firstRecord)
	f.note("young part before its table's definition", p.definition != ddl && p.DDL == "")
	f.note("young part with a definition of its own", p.definition != ddl && p.DDL != "")
	return columns
}

func (f features) surveyFile(p *loggedPart, data []byte) []column.Field {
	f.note("merged part", p.Level > 0)
	f.note("unmerged part", p.Level == 0)
	columns, indexes := readPart(data, f)
	for _, key := range indexes {
		kind, _, _ := strings.Cut(key, "[")
		f.add("index", kind)
	}
	return columns
}

// surveyColumns compares a part's columns with its table's definition, and notes their functions.
func (f features) surveyColumns(columns []column.Field, ddl string) {
	lacks := func(name string) bool {
		return strings.Contains(ddl, "`"+name+"`") && !slices.ContainsFunc(columns, func(c column.Field) bool { return c.Name == name })
	}
	f.note("part before a column", lacks("via"))
	f.note("part before a dimension", lacks("era"))
	for _, c := range columns {
		f.note("part before a widening", c.Type.Kind == column.UInt8 && strings.Contains(ddl, "`"+c.Name+"` UInt32"))
		if c.Type.Kind != column.AggregateFunction {
			f.add("simple", c.Type.Function)
			continue
		}
		f.add("state", c.Type.Function)
		for _, name := range aggregate.Names() {
			if suffix, ok := strings.CutPrefix(c.Type.Function, name); ok && !slices.Contains(aggregate.Names(), c.Type.Function) {
				f.add("combinator", suffix)
			}
		}
	}
}
