package config

import (
	"io"
	"log/slog"
	"strings"
)

// Log says what is logged, and how. The zero value is text, from the info level up.
type Log struct {
	Level slog.Level
	JSON  bool
}

func (r *reader) log(n *node, log *Log) {
	r.object(n, keys{
		"level":  parsed(r, &log.Level, ParseLogLevel),
		"format": parsed(r, &log.JSON, ParseLogFormat),
	})
}

// ParseLogLevel reads debug, info, warn or error.
func ParseLogLevel(text string) (level slog.Level, err error) {
	if strings.EqualFold(text, "warning") {
		return slog.LevelWarn, nil
	}
	if text, err = choose(text, "debug", "info", "warn", "error"); err == nil {
		err = level.UnmarshalText([]byte(text))
	}
	return level, err
}

// ParseLogFormat reads text or json.
func ParseLogFormat(text string) (isJSON bool, err error) {
	format, err := choose(text, "text", "json")
	return format == "json", err
}

// Logger returns a logger that writes to w.
func (l Log) Logger(w io.Writer) *slog.Logger { return l.LoggerFrom(l.Level, w) }

// LoggerFrom is [Log.Logger] with a level that may change.
func (l Log) LoggerFrom(level slog.Leveler, w io.Writer) *slog.Logger {
	options := &slog.HandlerOptions{Level: level, ReplaceAttr: inUTC}
	if l.JSON {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}

// inUTC keeps the host's time zone out of the log, as it is kept out of the tables.
func inUTC(_ []string, a slog.Attr) slog.Attr {
	if a.Value.Kind() == slog.KindTime {
		a.Value = slog.TimeValue(a.Value.Time().UTC())
	}
	return a
}
