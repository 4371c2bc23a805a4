package compat

import (
	"encoding/json"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/aggregate"
)

// What the code can store is taken from its source, so that an addition fails here until some
// version's folder holds it.
func TestEverythingIsCovered(t *testing.T) {
	met := features{}
	for _, v := range versions(t) {
		met.survey(v.path("stored/data"))
	}
	want := func(class string, names ...string) {
		if len(names) == 0 {
			t.Errorf("found no %s in the source", class)
		}
		for _, name := range names {
			if !met[class+" "+name] {
				t.Errorf("no folder has %s %s: add a version, as docs/format.md says", class, name)
			}
		}
	}
	want("engine", listed("internal/store/schema", "engines")...)
	want("index", listed("internal/store/skip", "kinds")...)
	want("state", aggregate.Names()...)
	want("simple", listed("internal/sql/aggregate", "simple")...)
	want("combinator", slices.DeleteFunc(listed("internal/sql/aggregate", "cutCombinator"), func(name string) bool {
		return name == "State" || name == "SimpleState" || name == "Merge" // These combinators make and read states, and have none of their own.
	})...)
	for _, class := range []string{"words", "values", "bytes"} {
		want(class, encodings(class)...)
	}
	want("kind", kinds()...)
	want("key", logKeys()...)
	want("section", "partition", "primary", "bounds", "hidden")
	want("case", "merged part", "unmerged part", "half-done backfill", "leader epoch", "later record",
		"part before a column", "part before a dimension", "part before a widening")
}

func (f features) survey(dir string) {
	records := logRecords(must(os.ReadFile(filepath.Join(dir, "commit.log"))))
	tables, parts := map[string]string{}, map[int]loggedPart{}
	var backfill loggedBackfill
	for i, payload := range records {
		var edit loggedEdit
		require(json.Unmarshal(payload, &edit) == nil, "a payload")
		f.surveyKeys(payload)
		f.note("later record", i > 0)
		f.note("leader epoch", strings.Contains(string(payload), `"epoch":1`))
		for name, ddl := range edit.Tables {
			tables[name] = ddl
			_, engine, _ := strings.Cut(ddl, "ENGINE = ")
			f.add("engine", engine[:strings.IndexAny(engine, "(\n")])
		}
		for _, p := range edit.Add {
			parts[p.File] = p
		}
		for _, file := range edit.Remove {
			delete(parts, file)
		}
		for _, b := range edit.Backfills {
			backfill = b
		}
	}
	f.note("half-done backfill", 0 < backfill.Read && backfill.Read < backfill.Rows)
	for _, p := range parts {
		f.surveyPart(p, must(os.ReadFile(fmt.Sprintf("%s/parts/%010d.part", dir, p.File))), tables[p.Table])
	}
}

type (
	loggedEdit struct {
		Tables    map[string]string
		Add       []loggedPart
		Remove    []int
		Backfills []loggedBackfill
	}
	loggedPart struct {
		File, Level int
		Table       string
	}
	loggedBackfill struct{ Read, Rows int }
)

func (f features) note(name string, holds bool) {
	if holds {
		f.add("case", name)
	}
}

func (f features) surveyKeys(payload []byte) {
	for _, key := range logKeys() {
		if strings.Contains(string(payload), `"`+key+`":`) {
			f.add("key", key)
		}
	}
}

// logKeys are those of a record that only some commits have.
func logKeys() []string {
	return []string{"tables", "add", "remove", "progress", "backfills", "positions", "stamp", "gaps", "granule"}
}

func (f features) surveyPart(p loggedPart, data []byte, ddl string) {
	f.note("merged part", p.Level > 0)
	f.note("unmerged part", p.Level == 0)
	columns, indexes := readPart(data, f)
	for _, key := range indexes {
		kind, _, _ := strings.Cut(key, "[")
		f.add("index", kind)
	}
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

// inspect visits the source of a package, without its tests.
func inspect(dir string, visit func(ast.Node) bool) {
	for _, path := range must(filepath.Glob(filepath.Join("../..", dir, "*.go"))) {
		if !strings.HasSuffix(path, "_test.go") {
			ast.Inspect(must(parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)), visit)
		}
	}
}

// listed returns the strings, or string keys, of the first list or map in a variable or function.
func listed(dir, name string) (items []string) {
	collect := func(n ast.Node) bool {
		if list, ok := n.(*ast.CompositeLit); ok && items == nil {
			for _, item := range list.Elts {
				if pair, ok := item.(*ast.KeyValueExpr); ok {
					item = pair.Key
				}
				items = append(items, must(strconv.Unquote(item.(*ast.BasicLit).Value)))
			}
		}
		return items == nil
	}
	inspect(dir, func(n ast.Node) bool {
		value, _ := n.(*ast.ValueSpec)
		function, _ := n.(*ast.FuncDecl)
		if value != nil && value.Names[0].Name == name || function != nil && function.Name.Name == name {
			ast.Inspect(n, collect)
		}
		return function == nil
	})
	return items
}

// constants returns the block that declares a name.
func constants(dir, name string) (block []*ast.ValueSpec) {
	inspect(dir, func(n ast.Node) bool {
		if d, ok := n.(*ast.GenDecl); ok && d.Tok == token.CONST {
			var specs []*ast.ValueSpec
			for _, spec := range d.Specs {
				specs = append(specs, spec.(*ast.ValueSpec))
			}
			if slices.ContainsFunc(specs, func(s *ast.ValueSpec) bool { return s.Names[0].Name == name }) {
				block = specs
			}
		}
		return true
	})
	return block
}

func encodings(class string) (numbers []string) {
	for _, c := range constants("internal/value/codec", "wordsConstant") {
		if strings.HasPrefix(c.Names[0].Name, class) {
			numbers = append(numbers, c.Values[0].(*ast.BasicLit).Value)
		}
	}
	return numbers
}

func kinds() (numbers []string) {
	for i, c := range constants("column", "UInt8") {
		if c.Names[0].Name != "Interval" { // No column can be an Interval.
			numbers = append(numbers, strconv.Itoa(i))
		}
	}
	return numbers
}
