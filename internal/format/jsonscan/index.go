// Package jsonscan finds the keys and brackets of a JSON object, and checks its grammar, 64 bytes at a time: see
// [Index]. A reader that checks the grammar itself can have only the ends of strings found: see [Stops].
// A row that differs from an earlier one only in its values is checked fastest by comparison: see [Shapes].
//
// A block of text becomes a few masks, with one bit for each byte. The grammar is then arithmetic on those
// masks, so a scan costs the same whatever the order of the keys, and takes no branch for a key or a value.
// The portable kernel in block.go defines the result, and explains the arithmetic. The assembly repeats it
// step by step. A plain `go build` uses AVX-512 or AVX2 where the processor has it; `-tags purego` never does.
package jsonscan

const (
	// BlockSize is how many bytes are scanned at a time.
	BlockSize = 64
	// MaxText is how many bytes a scan reads at most, so that a position fits in 16 bits.
	MaxText = 1 << 16
	// MaxDepth is the deepest nesting in which a scan can tell arrays from objects.
	MaxDepth = 64
)

// Index describes a text up to its first fault, which is the first byte that breaks JSON's grammar. Whatever
// follows a whole object soon breaks it, so a scan ends by itself near the end of the first object.
//
// That object is valid JSON if its closing brace is among the Marks, it nests no deeper than [MaxDepth], and
// the text is valid at each of the Doubts. The caller must check all three. As in encoding/json, the bytes in
// a string need not be UTF-8.
type Index struct {
	// Marks holds the positions of the brackets, and of the opening quotes of the keys, in order.
	Marks []uint16
	// Doubts holds the positions of the rarer things, which cost less to check one by one:
	//   - the byte after the backslash of an escape, unless it is a quote;
	//   - a closing bracket that follows no value, and so must follow its opening bracket;
	//   - in a value without quotes that may not be a plain unsigned integer, a byte that only digits precede.
	Doubts []uint16
	// Scanned is how many bytes were read.
	Scanned int
}

// spare is how many entries a kernel may write past the end of a list.
const spare = 6

// kernel is one implementation of the loops over blocks.
type kernel struct {
	name string
	// scan reads text, whose length is a positive multiple of BlockSize. Each list must have a capacity of
	// that length plus spare.
	scan func(x *Index, text []byte)
	// markStops sets a bit in stops for each byte of such a text.
	markStops  func(stops, text []byte)
	matchShape func(s *Shapes, stops *Stops, text []byte, i int) (id, end int)
	// cost is the time that the kernel takes for a byte, as a multiple of the time with vector instructions.
	cost int
}

// kernels lists the kernels that this processor can run. The first is the fastest, and the last is portable.
var kernels = append(vectorKernels(), kernel{"portable", scanPortable, markStopsPortable, matchShapePortable, 5})

// Cost returns the time that a scan takes on this processor, as a multiple of the time with vector instructions.
func Cost() int { return kernels[0].cost }

// Scan makes x describe text, which must start with an opening brace. It reads only whole blocks, so the
// caller must pad the text.
func (x *Index) Scan(text []byte) { x.scanWith(&kernels[0], text) }

func (x *Index) scanWith(k *kernel, text []byte) {
	size := min(len(text), MaxText) &^ (BlockSize - 1)
	if cap(x.Marks) < size+spare {
		room := min(2*size, MaxText) + spare
		x.Marks, x.Doubts = make([]uint16, room), make([]uint16, room)
	}
	x.Marks, x.Doubts, x.Scanned = x.Marks[:0], x.Doubts[:0], 0
	if size > 0 {
		k.scan(x, text[:size])
	}
}
