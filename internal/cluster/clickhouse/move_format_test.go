package clickhouse

import (
	"testing"
	"time"
)

func TestAStoredMoveIsRead(t *testing.T) {
	m, err := parseMove(`{"format_version":1,"copy":2,"stage":3,"run":"r","store":"s","lease":1000000000}`, "t")
	if want := (Move{Copy: 2, Stage: Moved, Run: "r", Store: "s", Lease: time.Second}); err != nil || m != want || m.key() != "move 000000002 3 r" {
		t.Errorf("got %+v, %v; want %+v", m, err, want)
	}
	_, err = parseMove(`{"stage":"later","format_version":2}`, "t")
	wantRefusal(t, err, "has format version 2, and this mergesink reads version 1: use a newer mergesink")
}
