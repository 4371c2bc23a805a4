package jsonscan

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// padded returns text followed by zero bytes, up to the end of a block that holds nothing else.
func padded(text string) []byte {
	return append([]byte(text), make([]byte, 2*BlockSize-len(text)%BlockSize)...)
}

// picture draws an index below its text: m for a mark, d for a doubt, and b for both.
func picture(x *Index, size int) string {
	line := bytes.Repeat([]byte(" "), size)
	for _, at := range x.Marks {
		line[at] = 'm'
	}
	for _, at := range x.Doubts {
		line[at] = map[byte]byte{' ': 'd', 'm': 'b'}[line[at]]
	}
	return strings.TrimRight(string(line), " ")
}

func TestIndex(t *testing.T) {
	for _, c := range [][2]string{{
		`{"a":"x,{", "b" : [1,{"c":20},"y"],"d":{ }}`,
		`mm          m     m  mm     m    m m   m bm`,
	}, {
		`{"a\"":"\\","b":[true,-1,12.5,01,"\n"]} {"next":1}`,
		`mm       d  m   md    d    d  d    d mm`,
	}, {
		`{"a":1,2,"b":3}`,
		`mm`,
	}, {
		`{"a":[{},"b":3]}`,
		`mm   mmb`,
	}, {
		`{"a":[1},"b":3}`,
		`mm   m`,
	}} {
		for i := range kernels {
			var x Index
			x.scanWith(&kernels[i], padded(c[0]))
			if got := picture(&x, len(c[0])); got != c[1] || x.Scanned != BlockSize {
				t.Errorf("%s scanned %d bytes of\n%s\n%s, want\n%s", kernels[i].name, x.Scanned, c[0], got, c[1])
			}
		}
	}
}

// compareKernels checks every kernel that this processor can run against the portable one, and each set of stops
// against a plain loop.
func compareKernels(t *testing.T, text []byte) {
	var want Index
	want.scanWith(&kernels[len(kernels)-1], text)
	for i := range kernels {
		var got Index
		got.scanWith(&kernels[i], text)
		if !slices.Equal(got.Marks, want.Marks) || !slices.Equal(got.Doubts, want.Doubts) || got.Scanned != want.Scanned {
			t.Fatalf("%q: %s gives %v, and its twin %v", text, kernels[i].name, got, want)
		}
		var stops Stops
		stops.markWith(&kernels[i], text)
		for at, next := len(text)-BlockSize, 0; at >= 0; at-- {
			if c := text[at]; c == '"' || c == '\\' || c < ' ' {
				next = at
			}
			if got := stops.Next(at); got != next {
				t.Fatalf("%q: %s finds a stop at %d after %d, want %d", text, kernels[i].name, got, at, next)
			}
		}
	}
}

var seeds = []string{
	`{"a":"x,{", "b" : [1,{"c":20},"y",[[]]],"d":{ },"e":[true,-1,12.5,0,"\n\\\"é"],` + "\r\n\t" + `"f":1234567890}`,
	`{"` + strings.Repeat("k", 140) + `":"` + strings.Repeat(`\\`, 70) + `",` + strings.Repeat(" ", 140) + `"n":` + strings.Repeat("1", 140) + `.5}`,
	`{"a":` + strings.Repeat(`[{"b":`, 40) + "1" + strings.Repeat("}]", 40) + "}",
}

func FuzzKernels(f *testing.F) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) { compareKernels(t, padded(text)) })
}

func TestKernelsAgreeWithTheirTwin(t *testing.T) {
	for _, k := range kernels {
		t.Log("testing", k.name)
	}
	const alphabet = `{}[]",:\ 01t`
	random := rand.New(rand.NewPCG(1, 2))
	for range 10_000 {
		text := []byte("{" + strings.Repeat(" ", random.IntN(BlockSize)) + seeds[random.IntN(len(seeds))][1:])
		for range random.IntN(3) {
			text[random.IntN(len(text))] = []byte{alphabet[random.IntN(len(alphabet))], byte(random.Uint32())}[random.IntN(2)]
		}
		compareKernels(t, padded(string(text)))
	}
}

func TestAScanStopsAtItsLimit(t *testing.T) {
	for i := range kernels {
		var x Index
		x.scanWith(&kernels[i], []byte(`{"a":`+strings.Repeat("[", 2*MaxText)))
		if x.Scanned != MaxText || len(x.Marks) != MaxText-3 || x.Marks[len(x.Marks)-1] != MaxText-1 {
			t.Errorf("%s scanned %d bytes, and found %d marks", kernels[i].name, x.Scanned, len(x.Marks))
		}
	}
}
