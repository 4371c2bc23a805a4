package consumer

import (
	"cmp"
	"log/slog"
	"time"
)

// closeTimeout is how long Close waits for a broker. What it fails to say is said at the next start.
const closeTimeout = 2 * time.Second

// signal wakes one goroutine, merging the calls that it has not yet seen.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

func loggerOrDiscard(log *slog.Logger) *slog.Logger {
	return cmp.Or(log, slog.New(slog.DiscardHandler))
}
