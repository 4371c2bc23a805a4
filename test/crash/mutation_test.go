package crash

import (
	"fmt"
	"maps"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/testkit/simfs"
)

// syncSite returns the line of the product that is making a sync, or "" for any other call.
func syncSite(c simfs.Call) string {
	if c.Op != "Sync" && c.Op != "SyncDir" {
		return ""
	}
	callers := make([]uintptr, 16)
	frames, inside := runtime.CallersFrames(callers[:runtime.Callers(0, callers)]), false
	for {
		frame, _ := frames.Next()
		if strings.Contains(frame.Function, "/simfs.") {
			inside = true
		} else if inside {
			return fmt.Sprintf("%s:%d", filepath.Base(frame.File), frame.Line)
		}
	}
}

// The harness must be able to fail. It finds the product's syncs by watching for them, so one
// that is added later is tested too.
func TestLeavingOutAnySyncIsCaught(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		madeBy := map[string][]operation{}
		for _, op := range operations {
			seen := map[string]bool{}
			if _, err := (trial{op: op, step: -1, other: func(c simfs.Call) simfs.Fault {
				seen[syncSite(c)] = true
				return simfs.None
			}}).run(); err != nil {
				t.Fatal(err)
			}
			for site := range seen {
				madeBy[site] = append(madeBy[site], op)
			}
		}
		delete(madeBy, "")
		if len(madeBy) < 8 {
			t.Errorf("only these syncs were found: %v", slices.Sorted(maps.Keys(madeBy)))
		}
		for _, site := range slices.Sorted(maps.Keys(madeBy)) {
			failed, err := lossWithout(site, madeBy[site])
			if t.Logf("without %s: %v: %.200v", site, failed, err); err == nil {
				t.Errorf("nothing was lost without the sync at %s", site)
				continue
			}
			failed.other = noFaults
			if _, err := failed.run(); err != nil {
				t.Errorf("that loss happens with the sync too: %v", err)
			}
		}
	})
}

func lossWithout(site string, ops []operation) (trial, error) {
	skip := func(c simfs.Call) simfs.Fault {
		if syncSite(c) == site {
			return simfs.Skip
		}
		return simfs.None
	}
	for seed := range uint64(10) {
		for _, op := range ops {
			// Faults on the names of the log and the folders lay bare the most.
			chosen := func(c simfs.Call) bool { return c.Op == "SyncDir" || c.Op == "Sync" && !onPart(c) && op.prepare != nil }
			if _, failed, err := stepThrough(op, seed, chosen, skip); err != nil {
				return failed, err
			}
		}
	}
	return trial{}, nil
}
