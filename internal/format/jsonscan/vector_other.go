//go:build !amd64 || purego

package jsonscan

// vectorKernels returns nothing, because this build has no assembly.
func vectorKernels() []kernel { return nil }
