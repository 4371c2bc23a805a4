package expr_test

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/value/text"
)

// A line of testdata/*.tsv is an expression, then its type and value as ClickHouse 26.7
// printed them in UTC, or "error" and the name of its error. The few that are answered
// otherwise here are in testdata/differences.txt, with the reasons.
type testCase struct {
	source, want string
	constantOnly bool // In ClickHouse too, the answer depends on the literals being constants.
}

func readCases(t *testing.T) []testCase {
	files, err := filepath.Glob("testdata/*.tsv")
	if err != nil || len(files) == 0 {
		t.Fatalf("no cases: %v", err)
	}
	differences := map[string]string{}
	for _, c := range readFile(t, "testdata/differences.txt") {
		differences[c.source] = c.want
	}
	var cases []testCase
	for _, file := range files {
		for _, c := range readFile(t, file) {
			cases = append(cases, testCase{c.source, cmp.Or(differences[c.source], c.want), filepath.Base(file) == "constant.tsv"})
		}
	}
	return cases
}

func readFile(t *testing.T, file string) (cases []testCase) {
	data, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(data)) {
		source, want, isCase := strings.Cut(strings.TrimSuffix(line, "\n"), "\t")
		if strings.HasPrefix(want, "error\t") {
			want = "error"
		}
		if isCase {
			cases = append(cases, testCase{source: source, want: want})
		}
	}
	return cases
}

func parse(t testing.TB, source string) sql.Expr {
	t.Helper()
	e, err := sql.ParseExpr(source)
	if err != nil {
		t.Fatalf("%s: %v", source, err)
	}
	return e
}

// show prints a row as ClickHouse's TabSeparated does, after its type.
func show(v *column.Vector, row int) string {
	value := text.Append(nil, v, row)
	if v.IsNull(row) {
		value = []byte(`\N`)
	} else if v.Type.Layout() != column.Nested {
		value = text.AppendEscaped(nil, value)
	}
	return v.Type.String() + "\t" + string(value)
}

func TestConstantsAgreeWithClickHouse(t *testing.T) {
	for _, c := range readCases(t) {
		n, err := expr.Bind(parse(t, c.source), expr.Columns(nil))
		var result *column.Block
		if err == nil {
			result, err = expr.NewProgram(n).Run(&column.Block{Rows: 1})
		}
		got := "error"
		if err == nil {
			got = show(result.Columns[0], 0)
		}
		if got != c.want {
			t.Errorf("%s: got %q (%v), want %q", c.source, got, err, c.want)
		}
	}
}

// materialiser turns the literals that it picks into columns. Rows 0 and 3 hold the
// literal, and those between hold other values, which must not disturb them.
type materialiser struct {
	pick     func(literal int) bool
	literals int
	block    column.Block
}

func (m *materialiser) Resolve(e sql.Expr, _ func(sql.Expr) (*expr.Node, error)) (*expr.Node, error) {
	if _, ok := e.(*sql.Literal); !ok {
		return nil, nil
	}
	n, err := expr.Bind(e, nil)
	if m.literals++; err != nil || !m.pick(m.literals-1) {
		return n, err
	}
	v := column.NewVector(n.Type)
	v.AppendRange(n.Const, 0, 1)
	v.AppendDefault()
	if v.AppendDefault(); n.Type.IsInteger() {
		v.Words[2] = 1
	}
	v.AppendRange(n.Const, 0, 1)
	m.block.Columns = append(m.block.Columns, v)
	return expr.Input(len(m.block.Columns)-1, column.Field{Name: "c", Type: n.Type}), nil
}

// overColumns binds an expression once for each literal made a column, and once for all of
// them, leaving out the forms that a function refuses because it needs a constant.
func overColumns(e sql.Expr, visit func(*expr.Program, *column.Block)) {
	for chosen, literals := -1, 1; chosen < literals; chosen++ {
		m := &materialiser{block: column.Block{Rows: 4}, pick: func(i int) bool { return chosen < 0 || i == chosen }}
		if n, err := expr.Bind(e, m); err == nil {
			visit(expr.NewProgram(n), &m.block)
		}
		literals = max(literals, m.literals)
	}
}

func TestColumnsAgreeWithClickHouse(t *testing.T) {
	cases, runs := readCases(t), 0
	for _, c := range cases {
		if c.constantOnly {
			continue
		}
		overColumns(parse(t, c.source), func(p *expr.Program, b *column.Block) {
			runs++
			p.RunAll(b.Slice(1, 3))
			p.RunAll(b.Slice(0, 0))
			result, failures := p.RunAll(b)
			for _, row := range []int{0, 3} {
				got := show(result.Columns[0], row)
				if slices.ContainsFunc(failures, func(f expr.Failure) bool { return f.Row == row }) {
					got = "error"
				}
				if got != c.want {
					t.Errorf("%s: got %q in row %d, want %q", c.source, got, row, c.want)
					return
				}
			}
		})
	}
	if runs < len(cases) {
		t.Errorf("only %d runs for %d cases", runs, len(cases))
	}
}
