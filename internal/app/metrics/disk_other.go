//go:build !linux && !darwin

package metrics

func space(string) (free, total uint64) { return 0, 0 }
