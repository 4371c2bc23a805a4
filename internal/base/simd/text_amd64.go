//go:build !purego

package simd

func uuidDigits(dst *[16]byte, s *[36]byte) bool {
	if wide {
		return uuidDigitsAVX2(dst, s)
	}
	return uuidDigitsPortable(dst, s)
}

//go:noescape
func uuidDigitsAVX2(dst *[16]byte, s *[36]byte) bool
