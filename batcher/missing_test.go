package batcher

import (
	"log/slog"
	"slices"
	"strings"
	"testing"
)

func TestAFieldThatEveryRowLacksIsLoggedOnce(t *testing.T) {
	logOf := func(rows int) string {
		var log strings.Builder
		events := slices.Repeat([]string{`{"a":1,"site":2}`}, rows)
		run(t, Config{
			Logger: slog.New(slog.NewTextHandler(&log, nil)),
			Into:   []Target{{DDL: plainTable("t", "a UInt8, stie UInt8, rare UInt8, n Nullable(UInt8), d UInt8 DEFAULT 3")}},
		}, messages(0, `{"rare":1}`), messages(1, events...), messages(int64(1+rows), events...))
		return log.String()
	}
	if log := logOf(telltaleRows); strings.Count(log, "\n") != 1 || !strings.Contains(log, "check its name") || !strings.Contains(log, "field=stie") {
		t.Errorf("logged %q", log)
	}
	if log := logOf(3); log != "" {
		t.Errorf("a few rows logged %q", log)
	}
}
