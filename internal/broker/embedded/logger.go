package embedded

import (
	"cmp"
	"fmt"
	"log/slog"
)

// logger passes the server's log to slog. It also catches the reason for a failed start, which
// the server reports in no other way.
type logger struct {
	log   *slog.Logger
	fatal chan error
}

func newLogger(log *slog.Logger) *logger {
	return &logger{cmp.Or(log, slog.New(slog.DiscardHandler)), make(chan error, 1)}
}

func (l *logger) Tracef(string, ...any) {}

func (l *logger) Debugf(string, ...any) {}

func (l *logger) Noticef(format string, args ...any) {
	l.log.Debug("embedded NATS", "message", fmt.Sprintf(format, args...))
}

func (l *logger) Warnf(format string, args ...any) {
	l.log.Warn("embedded NATS", "message", fmt.Sprintf(format, args...))
}

func (l *logger) Errorf(format string, args ...any) {
	l.log.Error("embedded NATS", "message", fmt.Sprintf(format, args...))
}

func (l *logger) Fatalf(format string, args ...any) {
	l.Errorf(format, args...)
	select {
	case l.fatal <- fmt.Errorf(format, args...):
	default:
	}
}
