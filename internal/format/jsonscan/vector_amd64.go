//go:build !purego

package jsonscan

import "golang.org/x/sys/cpu"

// vectorKernels returns the kernels in assembly that this processor can run, fastest first.
func vectorKernels() (list []kernel) {
	x86 := &cpu.X86
	if !x86.HasAVX2 || !x86.HasBMI1 || !x86.HasBMI2 || !x86.HasPCLMULQDQ || !x86.HasPOPCNT {
		return nil
	}
	// The kernel does not need VBMI2. The processors that lack it slow their clock to run 512-bit instructions.
	if x86.HasAVX512BW && x86.HasAVX512VBMI2 {
		list = append(list, kernel{"AVX-512", func(x *Index, text []byte) { scanVector(x, text, true) }, markStopsAVX2, matchShapeAVX2, 1})
	}
	return append(list, kernel{"AVX2", func(x *Index, text []byte) { scanVector(x, text, false) }, markStopsAVX2, matchShapeAVX2, 1})
}

// scanVector is [scanPortable] in assembly. The argument avx512 chooses only how bytes are classified.
//
//go:noescape
func scanVector(x *Index, text []byte, avx512 bool)

// markStopsAVX2 is [markStopsPortable] in assembly.
//
//go:noescape
func markStopsAVX2(stops, text []byte)

// matchShapeAVX2 is [matchShapePortable] in assembly.
//
//go:noescape
func matchShapeAVX2(s *Shapes, stops *Stops, text []byte, i int) (id, end int)

// byteSets holds the sets of bytes that the assembly looks for. No two members of a set have the same low four
// bits, so a byte is a member if it equals the entry that those bits select.
//
//nolint:unused // Only the assembly refers to it.
var byteSets = [...][16]byte{byteSet(",:{"), byteSet("{}"), byteSet("0123456789"), byteSet(`:[]0\`), byteSet(" \t\n\r")}

//nolint:unused // It makes byteSets.
func byteSet(members string) (set [16]byte) {
	for i := range set {
		// No byte equals this entry, because a byte of 0x80 or more selects zero instead.
		set[i] = 0xff
	}
	for _, c := range []byte(members) {
		set[c%16] = c
	}
	return set
}
