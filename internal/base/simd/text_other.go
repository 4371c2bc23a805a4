//go:build !amd64 || purego

package simd

func uuidDigits(dst *[16]byte, s *[36]byte) bool { return uuidDigitsPortable(dst, s) }
