package packed

import (
	"math/rand/v2"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/testkit/columntest"
)

func TestValuesComeBackAndCutOnesAreRefused(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	var reader Reader
	for _, typ := range columntest.Types() {
		for range 200 {
			v, back := columntest.Random(r, typ, 1), column.NewVector(typ)
			b := Append(nil, v, 0)
			reader.Reset(b)
			if reader.Value(back); !reader.Done() || column.Compare(v, 0, back, 0) != 0 {
				t.Fatalf("%s: %x did not come back", typ, b)
			}
			reader.Reset(b[:r.IntN(len(b))])
			if reader.Value(back); reader.Done() || back.Len() != 2 {
				t.Fatalf("%s: a part of %x was accepted, or left %d rows", typ, b, back.Len())
			}
		}
	}
}

func TestValuesOutsideTheirTypeAreRefused(t *testing.T) {
	for name, b := range map[string]string{
		"UInt8":           "\x80\x02",
		"Int8":            "\x80\x02",
		"Enum8('a' = 1)":  "\x04",
		"Float32":         "\x01\x00\x00\x00\x00\x00\xf0\x3f",
		"UUID":            "\x01a",
		"Nullable(UInt8)": "\x02",
		"Tuple(UInt8)":    "\x02\x01\x01",
		"Array(UInt8)":    "\xff\xff\xff\xff\xff\xff\xff\xff\x7f\x01",
	} {
		var reader Reader
		reader.Reset([]byte(b))
		if reader.Value(column.NewVector(columntest.Type(name))); reader.Done() {
			t.Errorf("%x was accepted as %s", b, name)
		}
	}
}
