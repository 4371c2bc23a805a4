package simd

import (
	"encoding/hex"
	"slices"
	"strings"
	"testing"
)

func TestUUIDWithAnyByteInAnyPlace(t *testing.T) {
	const valid = "01234567-89ab-cdef-FEDC-BA9876543210"
	for at := range len(valid) {
		for c := range 256 {
			s := [36]byte([]byte(valid))
			s[at] = byte(c)
			want, err := hex.DecodeString(strings.ReplaceAll(string(s[:]), "-", ""))
			isValid := err == nil && len(want) == 16
			var got, twin [16]byte
			if UUID(&got, &s) != isValid || isValid && !slices.Equal(got[:], slices.Concat(want[8:], want[:8])) {
				t.Fatalf("%q gives %x, and valid is %t", s, got, isValid)
			}
			if valid[at] != '-' && (uuidDigitsPortable(&twin, &s) != isValid || isValid && twin != got) {
				t.Fatalf("%q gives %x in the twin, and valid is %t", s, twin, isValid)
			}
		}
	}
}
