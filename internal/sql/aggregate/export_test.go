package aggregate

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/column"
)

func mustExport(t *testing.T, typ *column.Type, states *column.Vector) *column.Vector {
	t.Helper()
	e, err := NewExporter(typ)
	must(t, err)
	dst := column.NewVector(column.Of(column.String))
	must(t, e.Append(dst, states))
	return dst
}

// layouts has ClickHouse 26.7's hex(fState(..)) of some rows.
var layouts = []struct{ function, types, rows, want string }{
	{"count", "Nullable(UInt8)", "[(1),(2)]", "02"},
	{"sum", "Nullable(UInt8)", "[(1),(2)]", "010300000000000000"},
	{"sum", "Nullable(UInt8)", "[(NULL)]", "00"},
	{"sumOrNull", "UInt8", "[(1),(2)]", "030000000000000001"},
	{"avg", "Decimal(9, 1)", "[(1),(2)]", "1E00000000000000000000000000000002"},
	{"argMin", "String, UInt8", "[('1',1),('2',2)]", "0200000031000101"},
	{"uniq", "UInt8", "[(1),(2)]", "00022CCBC234E7830665"},
	{"uniq", "Nullable(UInt8)", "[(NULL)]", "010000"},
	{"uniqExact", "UInt8, String", "[(1,'1')]", "013EA75F8ED8F002BE5B5C796917907FF3"},
	{"quantileTiming", "UInt8", "[(1),(2)]", "01020001000200"},
	{"quantile", "UInt8", "[(1),(2)]", "002000000000000002000000000000001C363336343133363232333834363739333030352030203132333435390102"},
	{"sumMap", "Array(UInt8), Array(UInt8)", "[([1,2],[1,2])]", "02010100000000000000020200000000000000"},
	{"minMap", "Array(String), Array(String)", "[(['1','2'],['1','2'])]", "020131013101320132"},
	{"groupArray", "Tuple(UInt8, String)", "[((1,'1')),((2,'2'))]", "020B01020000000000000031000B0202000000000000003200"},
	{"topK(2)", "String", "[('1'),('2')]", "02013101000132010040" + strings.Repeat("00", 64)},
}

func stateOf(t *testing.T, function, types string, args ...*column.Vector) *column.Vector {
	t.Helper()
	f := mustBind(t, function, types)
	return serialise(t, f, fold(t, f, args...))
}

func TestExportsAreClickHousesBytesAndAllocateNothing(t *testing.T) {
	for _, c := range layouts {
		states := stateOf(t, c.function, c.types, parseRows(t, c.types, c.rows)...)
		e, err := NewExporter(stateType(c.function, c.types))
		must(t, err)
		dst := column.NewVector(column.Of(column.String))
		allocations := testing.AllocsPerRun(3, func() {
			dst.Reset()
			must(t, e.Append(dst, states))
		})
		if got := fmt.Sprintf("%X", dst.Bytes(0)); got != c.want || allocations > 0 {
			t.Errorf("%s of %s: got %s with %v allocations, want %s", c.function, c.rows, got, allocations, c.want)
		}
	}
}

func TestExportRefusesDamagedStates(t *testing.T) {
	for _, c := range layouts {
		state := stateOf(t, c.function, c.types, parseRows(t, c.types, c.rows)...).Bytes(0)
		e, err := NewExporter(stateType(c.function, c.types))
		must(t, err)
		damaged := [][]byte{append(slices.Clone(state), 0), append([]byte{stateVersion + 1}, state...)}
		for n := 1; n < len(state); n++ {
			damaged = append(damaged, state[:n])
		}
		for _, b := range damaged {
			src, dst := column.NewVector(e.typ), column.NewVector(column.Of(column.String))
			src.AppendBytes(b)
			if err := e.Append(dst, src); err == nil || !strings.Contains(err.Error(), "is not a state of") || dst.Size() > 0 {
				t.Errorf("%s from %x: got %x and %v", c.function, b, dst.Data, err)
			}
		}
	}
}

func TestSketchIsExportedAtEvenRanks(t *testing.T) {
	const rows = 10 * maxExact
	values := column.NewVector(column.Of(column.Float64))
	for i := range rows {
		values.AppendFloat(float64(i + 1001))
	}
	b := mustExport(t, stateType("quantile", "Float64"), stateOf(t, "quantile", "Float64", values)).Bytes(0)
	sample := make([]float64, maxExact)
	_, err := binary.Decode(b[17+len(freshGenerator):], binary.LittleEndian, sample)
	must(t, err)
	if total := binary.LittleEndian.Uint64(b[8:]); total != rows || slices.IsSorted(sample) {
		t.Errorf("got a total of %d, want %d and a shuffled sample", total, rows)
	}
	slices.Sort(sample)
	for i, got := range sample {
		want := values.Floats()[i*(rows-1)/(maxExact-1)]
		if end := i == 0 || i == maxExact-1; math.Abs(got-want) > want/512 || end && got != want {
			t.Fatalf("sample %d is %v, want %v", i, got, want)
		}
	}
}

func TestExportRefusalsSayWhatToUse(t *testing.T) {
	for _, c := range [][3]string{
		{"uniqCombined", "String", "does not keep the sketch that ClickHouse's uniqCombined reads: use uniq"},
		{"uniqHLL12If", "String, UInt8", "use uniq"},
		{"uniq", "Array(String)", "use -Array"},
		{"uniqExact", "Tuple(Nullable(UInt8))", "pass the fields as arguments"},
		{"groupUniqArray", "Array(UInt8)", "use -Array"},
		{"quantile", "Decimal(38, 2)", "use quantileExact"},
		{"avgWeighted", "Float64, UInt32", "use Float64 for both"},
		{"corr", "Decimal(9, 2), Float64", "use Float64"},
		{"sumDistinct", "Nullable(UInt8)", "use arguments that are not Nullable"},
		{"argMax", "Tuple(UInt8), Nullable(UInt8)", "use arguments that are not Nullable"},
		{"sumMap", "Map(Float64, UInt8)", "use integers or strings"},
		{"sumMap", "Array(UInt8), Array(Nullable(UInt8))", "use values that are not Nullable"},
		{"countDistinct", "UInt8, UInt8", "use uniqExact"},
		{"min", "Array(Nullable(UInt8))", "use elements that are not Nullable"},
		{"sumArrayOrNull", "Array(UInt8)", "use one of -If, -Array"},
		{"topK(100000)", "UInt8", "at most 65536 values"},
		{"any", "AggregateFunction(sum, UInt8)", "use numbers"},
	} {
		typ := stateType(c[0], c[1])
		_, err := NewExporter(typ)
		if err == nil || !strings.Contains(err.Error(), typ.String()+" cannot be stored in ClickHouse: ") || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s: got %v, want %q", typ, err, c[2])
		}
	}
}
