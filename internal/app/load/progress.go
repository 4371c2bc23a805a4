package load

import (
	"context"
	"io"
	"path/filepath"

	"github.com/mergesink/mergesink/internal/app/progress"
)

// meter is a reader with a progress bar. It fails once its context is done.
type meter struct {
	ctx  context.Context
	from io.Reader
	read int64
	// live makes each read move the bar. Otherwise the caller moves it with show.
	live bool
	// bar is nil if no progress is drawn.
	bar *progress.Bar
}

// newMeter returns a meter over from. size is -1 for a stream of unknown length.
func (f *fileLoad) newMeter(ctx context.Context, from io.Reader, size int64, verb string) *meter {
	m := &meter{ctx: ctx, from: from}
	if f.Progress && size != 0 {
		m.bar = progress.Start(f.Log, verb+" "+filepath.Base(f.name), size)
	}
	return m
}

func (m *meter) Read(p []byte) (int, error) {
	if err := m.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := m.from.Read(p)
	m.read += int64(n)
	if m.live {
		m.show(1)
	}
	return n, err
}

// show moves the bar to a fraction of the bytes that have been read.
func (m *meter) show(share float64) {
	m.bar.Set(int64(share * float64(m.read)))
}
