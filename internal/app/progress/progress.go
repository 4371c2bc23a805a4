// Package progress draws the bar of a command that transfers bytes.
package progress

import (
	"io"
	"time"

	"github.com/schollz/progressbar/v3"
)

// Bar is a progress bar. A nil Bar draws nothing, and errors of drawing are ignored, as they are
// no reason to stop the work. A Bar is not safe for concurrent use.
type Bar struct {
	bar *progressbar.ProgressBar
	// left is how many more bytes Write may add.
	left int64
}

// Start returns a bar for size bytes, or nil if terminal is nil. A size of -1 is unknown, and
// such a bar moves only by [Bar.Set].
func Start(terminal io.Writer, label string, size int64) *Bar {
	if terminal == nil {
		return nil
	}
	return &Bar{left: size, bar: progressbar.NewOptions64(size, progressbar.OptionSetWriter(terminal), progressbar.OptionSetDescription(label),
		progressbar.OptionShowBytes(true), progressbar.OptionShowCount(), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())}
}

// Write advances the bar by len(p), but not past its end: a caller may read some bytes twice. It
// never fails.
func (b *Bar) Write(p []byte) (int, error) {
	if b != nil {
		step := min(int64(len(p)), b.left)
		b.left -= step
		_ = b.bar.Add64(step)
	}
	return len(p), nil
}

// Set moves the bar to the given number of bytes.
func (b *Bar) Set(bytes int64) {
	if b != nil {
		_ = b.bar.Set64(bytes)
	}
}

// Finish removes the bar from the terminal.
func (b *Bar) Finish() {
	if b != nil {
		_ = b.bar.Finish()
	}
}
