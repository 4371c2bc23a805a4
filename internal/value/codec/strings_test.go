package codec

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/mergesink/mergesink/column"
)

// neighbours returns strings that each keep a random part of the start of the one before.
func neighbours(r *rand.Rand, rows, longest int) *column.Vector {
	v, s := column.NewVector(column.Of(column.String)), []byte{}
	for range rows {
		s = s[:len(s)-r.IntN(len(s)+1)/(1+r.IntN(4))]
		for range r.IntN(longest - len(s) + 1) {
			s = append(s, byte(r.IntN(256)))
		}
		v.AppendBytes(s)
	}
	return v
}

func wantStrings(t *testing.T, data []byte, want *column.Vector) {
	t.Helper()
	in, got := NewInput(data), column.NewVector(want.Type)
	new(Decoder).Decode(got, in, want.Len(), Size(want))
	if err := in.End(); err != nil {
		t.Fatal(err)
	}
	for row := range want.Len() {
		if !bytes.Equal(got.Bytes(row), want.Bytes(row)) {
			t.Fatalf("row %d is %q, want %q", row, got.Bytes(row), want.Bytes(row))
		}
	}
}

func TestFrontCodedStringsSurviveEncoding(t *testing.T) {
	var encoder Encoder
	frontCoded := 0
	for seed := range uint64(500) {
		r := rand.New(rand.NewPCG(seed, 4))
		v := neighbours(r, 1+r.IntN(300), 8<<r.IntN(6))
		data := encoder.Append(nil, v)
		if data[0] == valuesFrontCoded {
			frontCoded++
		}
		wantStrings(t, data, v)
	}
	if frontCoded < 300 {
		t.Errorf("only %d vectors were front coded", frontCoded)
	}
}

func TestFrontCodingThatOverreachesIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		typ           column.Kind
		shared, rests []uint64
	}{
		"the first row shares":     {column.String, []uint64{1, 0}, []uint64{1, 1}},
		"more than the row before": {column.String, []uint64{0, 2}, []uint64{1, 1}},
		"a length that wraps":      {column.String, []uint64{0, 2}, []uint64{3, 1<<64 - 1}},
		"a short UUID":             {column.UUID, []uint64{0, 1}, []uint64{1, 1}},
	} {
		var e Encoder
		data := e.appendWords(e.appendWords([]byte{valuesFrontCoded}, c.shared, 0), c.rests, 0)
		in := NewInput(append(data, bytesRaw, 'a', 'b'))
		new(Decoder).Decode(column.NewVector(column.Of(c.typ)), in, 2, 1<<20)
		if in.End() == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func TestHistorySkipsWhatDidNotPayAndRecovers(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 5))
	random, labels := column.NewVector(column.Of(column.String)), column.NewVector(column.Of(column.String))
	for range 200 {
		random.AppendString(fmt.Sprintf("%x", r.Uint64()))
		labels.AppendString(fmt.Sprint(r.IntN(4), " is a label"))
	}
	// missed returns how many vectors of labels go without a dictionary after many random ones.
	missed := func(effort Effort) (n int) {
		encoder, history := Encoder{Effort: effort}, History{}
		for range 100 {
			wantStrings(t, encoder.AppendNext(nil, random, &history), random)
		}
		for ; n < 100; n++ {
			data := encoder.AppendNext(nil, labels, &history)
			wantStrings(t, data, labels)
			if data[0] == valuesDictionary {
				break
			}
		}
		return n
	}
	if n := missed(Fast); n == 0 || n > maxSkipped {
		t.Errorf("Fast missed %d vectors, want 1 to %d", n, maxSkipped)
	}
	if n := missed(Compact); n != 0 {
		t.Errorf("Compact missed %d vectors", n)
	}
}

func BenchmarkOneRow(b *testing.B) {
	for i, s := range samples {
		b.Run(s.name, func(b *testing.B) {
			var encoder Encoder
			var decoder Decoder
			v, out, data := sample(i).Slice(0, 1), column.NewVector(column.Of(s.kind)), []byte{}
			b.ReportAllocs()
			for b.Loop() {
				data = encoder.Append(data[:0], v)
				decoder.Decode(out, NewInput(data), 1, 1<<20)
			}
		})
	}
}
