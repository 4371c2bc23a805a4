package text

import (
	"encoding/hex"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/simd"
)

// UUIDSize is the length of a UUID's text with its dashes.
const UUIDSize = 36

// uuidGroups gives, for each dash-separated group of a UUID's text, the range of
// stored bytes that holds it. The two halves of a UUID are stored swapped.
var uuidGroups = [...]struct{ start, end int }{{8, 12}, {12, 14}, {14, 16}, {0, 2}, {2, 8}}

func appendUUID(dst, id []byte) []byte {
	for _, group := range uuidGroups {
		dst = append(hex.AppendEncode(dst, id[group.start:group.end]), '-')
	}
	return dst[:len(dst)-1]
}

// parseUUID reads a UUID with all of its dashes, or with none.
func parseUUID(dst *column.Vector, s []byte) error {
	if len(s) == 32 {
		var dashed [UUIDSize]byte
		at := 0
		for _, group := range uuidGroups {
			n := copy(dashed[at:], s[:2*(group.end-group.start)])
			s, at = s[n:], at+n
			at += copy(dashed[at:], "-")
		}
		s = dashed[:]
	}
	if len(s) == UUIDSize && ReadUUID(dst, (*[UUIDSize]byte)(s)) {
		return nil
	}
	return errMalformed
}

// ReadUUID appends the UUID that s spells with dashes. It appends nothing and returns false for any other text.
func ReadUUID(dst *column.Vector, s *[UUIDSize]byte) bool {
	const size = 16
	at := len(dst.Data)
	if at+size > cap(dst.Data) {
		dst.Data = slices.Grow(dst.Data, size)
	}
	if !simd.UUID((*[size]byte)(dst.Data[at:at+size]), s) {
		return false
	}
	dst.Data = dst.Data[:at+size]
	dst.AppendWord(column.Span(at, size))
	return true
}
