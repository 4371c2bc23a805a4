//go:build !amd64 || purego

package simd

import "math"

// wide exists so that the tests, which set it, compile on every platform. This build
// has no assembly, so each function below leaves all words to the portable loop.
var wide = false //nolint:unused // Only tests use it.

func fillWide([]uint64, uint64) int                             { return 0 }
func sumWide([]uint64, uint64) (int, uint64)                    { return 0, 0 }
func runWide([]uint64) int                                      { return 0 }
func run32Wide([]uint32) int                                    { return 0 }
func subtractWide(_, _, _ []uint64) int                         { return 0 }
func accumulateWide([]uint64, uint64) int                       { return 0 }
func divideWide([]uint64, float64, []uint64) int                { return 0 }
func multiplyWide(_, _ []uint64, _ float64) int                 { return 0 }
func unpackWide(*[FrameWords]uint64, *Frame, uint64, uint) bool { return false }

func extremesWide([]uint64, uint64) (done int, low, high int64) {
	return 0, math.MaxInt64, math.MinInt64
}
