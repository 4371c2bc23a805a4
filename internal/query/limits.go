package query

import (
	"cmp"
	"io"

	"github.com/mergesink/mergesink/internal/base/fault"
)

// Limits bounds each statement, whatever its settings say. A zero is no limit.
type Limits struct {
	Memory     int64
	ResultRows int64
	// ResultBytes is measured in the result's format, before any compression.
	ResultBytes int64
}

// memory returns the lower of the memory limit and a statement's own limit. Zero means no limit in
// both.
func (l Limits) memory(own int64) int64 { return min(cmp.Or(l.Memory, own), cmp.Or(own, l.Memory)) }

func (l Limits) checkRows(rows int64) error {
	if l.ResultRows > 0 && rows > l.ResultRows {
		return resultTooLarge(l.ResultRows, "rows")
	}
	return nil
}

func resultTooLarge(limit int64, unit string) error {
	return fault.New(fault.ResultTooLarge,
		"the result has more than the server's limit of %d %s; add a LIMIT or a filter, or raise http.limits.result_%[2]s", limit, unit)
}

// bounded returns a writer to w that fails when the result would exceed ResultBytes.
func (l Limits) bounded(w io.Writer) io.Writer {
	if l.ResultBytes == 0 {
		return w
	}
	return &boundedWriter{to: w, limit: l.ResultBytes}
}

// boundedWriter is a writer that refuses any write which would take its total past limit.
type boundedWriter struct {
	to             io.Writer
	written, limit int64
}

func (w *boundedWriter) Write(p []byte) (int, error) {
	w.written += int64(len(p))
	if w.written > w.limit {
		return 0, resultTooLarge(w.limit, "bytes")
	}
	return w.to.Write(p)
}
