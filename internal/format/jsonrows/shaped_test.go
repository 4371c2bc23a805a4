package jsonrows_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/format/jsonrows"
	"github.com/mergesink/mergesink/internal/format/jsonscan"
	"github.com/mergesink/mergesink/internal/testkit/decodetest"
)

// shapedDecoder returns a decoder that never chooses an index.
func shapedDecoder(t *testing.T, specs ...string) *jsonrows.Decoder {
	if jsonscan.Cost() > 1 {
		t.Skip("without vector instructions, shapes are not used")
	}
	d := decodetest.JSONOf(t, specs...).(*jsonrows.Decoder)
	d.ChooseIndex(false)
	return d
}

func TestAShapeTakesOnlyGoodValues(t *testing.T) {
	d := shapedDecoder(t, "n UInt8", "a.s Nullable(String)")
	row := `{"a":{"s":%s,"z":[%s,{}]}, "` + strings.Repeat("k", 250) + `":0,"n":%s}`
	d.LearnShape(fmt.Appendf(nil, row, "1", "1", "1"))
	for _, c := range []struct {
		s, z, n, want string
		hits          int
	}{
		{`"x"`, `"\u00e9\\"`, "7", "7|x", 1},
		{`-1.5`, "false", `"8"`, "8|-1.5", 1},
		{`"\u0041"`, "null", "null", "0|A", 1},
		{`"x"`, "1e5", "7", "7|x", 0},
		{`"x"`, "1", "256", `!field "n"`, 0},
		{"\"\xff\"", "1", "7", "!not valid UTF-8", 0},
		{`"x"`, "01", "7", "!not valid JSON", 0},
		{`"x"`, `"\x"`, "7", "!not valid JSON", 0},
	} {
		d.UseShapes(true)
		decodetest.Expect(t, d, fmt.Sprintf(row, c.s, c.z, c.n), c.want)
		if hits, _ := d.ShapeHits(); min(hits, 1) != c.hits {
			t.Errorf("%v: %d rows were read by their shape", c, hits)
		}
	}
}

func TestShapesAreKeptOnlyIfTheyRepeat(t *testing.T) {
	for _, kinds := range []int{5, 3000} {
		d := shapedDecoder(t, "n UInt16")
		for i := range 3000 {
			message := fmt.Sprintf(`{"k%d":"%s","n":%d}`, i%kinds, strings.Repeat("x", 256), i)
			if got, _ := decodetest.Decode(t, d, message); got != fmt.Sprint(i) {
				t.Fatalf("row %d is %q", i, got)
			}
		}
		if hits, paused := d.ShapeHits(); paused != (kinds > 5) || !paused && hits < 2900 {
			t.Errorf("%d kinds of row: %d hits, and paused is %t", kinds, hits, paused)
		}
	}
}
