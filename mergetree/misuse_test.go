package mergetree

import (
	"testing"

	"github.com/mergesink/mergesink/column"
)

func TestAVectorThatWasBuiltWronglyIsRefused(t *testing.T) {
	word := func(n int64) func(*column.Vector) { return func(v *column.Vector) { v.AppendWord(uint64(n)) } }
	text := func(s string) func(*column.Vector) { return func(v *column.Vector) { v.AppendString(s) } }
	for _, c := range []struct {
		typ   string
		build func(*column.Vector)
		want  string // want is empty if the row is good.
	}{
		{"UInt64", text("42"), "AppendString was called on a vector of UInt64: use AppendWord"},
		{"UInt64", text(""), "AppendString"},
		{"Decimal(38, 0)", text("1234567890123456"), "use AppendWide"},
		{"Int64", func(v *column.Vector) { v.AppendFloat(1) }, "AppendFloat was called"},
		{"Decimal(18, 2)", func(v *column.Vector) { v.AppendWide(0, 1) }, "AppendWide was called"},
		{"UInt64", func(v *column.Vector) { v.AppendNested(1) }, "AppendNested was called"},
		{"UInt64", func(v *column.Vector) {
			floats := column.NewVector(column.Of(column.Float64))
			floats.AppendFloat(1)
			v.AppendRange(floats, 0, 1)
		}, "another type"},
		{"Float64", word(42), "use AppendFloat"},
		{"Float64", func(v *column.Vector) { v.AppendFloat(5e-324) }, ""},
		{"String", word(42), "use AppendString"},
		{"UInt8", word(256), "row 0 of a vector of UInt8 is 256, which is out of its range"},
		{"UInt8", word(255), ""},
		{"UInt32", word(-1), "out of its range"},
		{"Int8", word(128), "out of its range"},
		{"Int8", word(-128), ""},
		{"Bool", word(2), "out of its range"},
		{"DateTime", word(1772366400000), "out of its range"},
		{"Date", word(1772366400), "out of its range"},
		{"Enum8('a' = 1)", word(2), "none of its members"},
		{"Nullable(Enum8('a' = 1))", (*column.Vector).AppendDefault, ""},
		{"FixedString(4)", text("ab"), "needs exactly 4"},
		{"UUID", text("61f0c404-5cb3-11e7-907b-a6006ad3dba0"), "needs exactly 16"},
		{"Nullable(UInt8)", func(v *column.Vector) { v.Words = append(v.Words, 1) }, "null marks"},
		{"Array(UInt8)", func(v *column.Vector) { v.AppendNested(2) }, "points outside"},
		{"Array(UInt8)", func(v *column.Vector) { v.Elems[0].AppendString("1"); v.AppendNested(1) }, "use AppendWord"},
		{"Map(String, UInt8)", func(v *column.Vector) { v.Elems[0].AppendString("a"); v.AppendNested(1) }, "have 1 and 0 rows"},
		{"Tuple(UInt8, String)", word(0), "AppendNested(1)"},
		{"Tuple(UInt8, Array(Decimal(38, 2)), UUID)", (*column.Vector).AppendDefault, ""},
		{"UInt8", func(*column.Vector) {}, "append to every column"},
	} {
		t.Run(c.typ, func(t *testing.T) {
			s := openStore(t, t.TempDir(), "CREATE TABLE t (x "+c.typ+") ENGINE = MergeTree ORDER BY tuple()")
			b := blockOf(t, s)
			c.build(b.Columns[0])
			b.Rows++
			tx := s.Begin()
			defer tx.Rollback()
			if err := tx.Insert(t.Context(), "t", b); c.want == "" {
				must(t, err)
			} else {
				wantError(t, err, c.want)
			}
		})
	}
}

func TestADamagedStateIsRefusedAtInsert(t *testing.T) {
	s := openStore(t, t.TempDir(), "CREATE TABLE t (u AggregateFunction(uniq, UInt8)) ENGINE = AggregatingMergeTree ORDER BY tuple()")
	b := blockOf(t, s)
	b.Columns[0].AppendString("\x01\x00\x02abcd")
	b.Rows++
	tx := s.Begin()
	defer tx.Rollback()
	wantError(t, tx.Insert(t.Context(), "t", b), "is not a state of")
}
