package backup

import (
	"io"
	"time"

	"github.com/schollz/progressbar/v3"
)

// Progress says where progress bars are drawn. The zero value draws none.
type Progress struct{ Terminal io.Writer }

// meter is a progress bar that advances by the bytes written to it. A nil meter draws nothing.
type meter struct {
	bar  *progressbar.ProgressBar
	left int64
}

func (p Progress) start(verb string, size int64) *meter {
	if p.Terminal == nil {
		return nil
	}
	return &meter{left: size, bar: progressbar.NewOptions64(size, progressbar.OptionSetWriter(p.Terminal), progressbar.OptionSetDescription(verb),
		progressbar.OptionShowBytes(true), progressbar.OptionShowCount(), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())}
}

func (m *meter) Write(p []byte) (int, error) {
	m.add(len(p))
	return len(p), nil
}

func (m *meter) add(n int) {
	if m != nil {
		// Verifying reads the parts' footers twice, so the bytes read can exceed the bar's total.
		step := min(int64(n), m.left)
		m.left -= step
		_ = m.bar.Add64(step) // A bar that cannot be drawn is no reason to stop.
	}
}

func (m *meter) close() {
	if m != nil {
		_ = m.bar.Finish()
	}
}
