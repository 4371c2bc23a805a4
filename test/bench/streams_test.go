package main

import (
	"bytes"
	"encoding/json"
	"math"
	"testing"
	"time"
)

func TestProductEventsHaveTheStatedMix(t *testing.T) {
	const events = 4000
	stream := newTap(productEvents(seeded()))
	defer stream.stop()
	sums, ids, n := map[string]float64{}, map[string]bool{}, 0
	for m := range stream.take(events) {
		var e struct {
			MessageID, Event, Tenant string
			Timestamp                time.Time
			Context                  struct{ Page struct{ Path string } }
		}
		if err := json.Unmarshal(m.Value, &e); err != nil {
			t.Fatalf("%s: %v", m.Value, err)
		}
		if early := firstHit.Add(time.Duration(n) * eventSpacing).Sub(e.Timestamp); early < 0 || early > maxDisorder {
			t.Fatalf("event %d is %s before its place", n, early)
		}
		n++
		ids[e.MessageID] = true
		sums["bytes"] += float64(len(m.Value))
		for _, value := range []string{e.Event, e.Tenant, e.Context.Page.Path} {
			sums[value]++
		}
		for _, text := range []string{`{"anonymousId"`, `"userId"`, `"campaign"`, `"revenue"`} {
			sums[text] += float64(bytes.Count(m.Value, []byte(text)))
		}
	}
	if len(ids) != events {
		t.Errorf("%d events have %d IDs", events, len(ids))
	}
	// The shares of the first tenant and of the first page follow from Zipf's law.
	for name, want := range map[string]float64{
		"bytes": 850, "page_viewed": 0.7, "button_clicked": 0.25, "order_completed": 0.05, "tenant-0": 0.222, "/docs/guide-0": 0.272,
		`{"anonymousId"`: 0.25, `"userId"`: 0.333, `"campaign"`: 0.2, `"revenue"`: 0.05,
	} {
		if got := sums[name] / events; math.Abs(got-want) > 0.02*max(want, 1) {
			t.Errorf("the mean of %s is %.3f, want about %g", name, got, want)
		}
	}
}

func TestLateAndTimelyStreamsDifferOnlyInSomeTimes(t *testing.T) {
	const history, stored, events = 100 * 24 * time.Hour, 300, 4000
	timely, late := newTap(lateHits(history, stored, 0)), newTap(lateHits(history, stored, latePercent))
	defer timely.stop()
	defer late.stop()
	if !bytes.Equal(timely.lines(stored), late.lines(stored)) {
		t.Error("the streams start from different rows")
	}
	const timeEnd = len(`{"ts":"2026-01-01 00:00:00"`)
	lateEvents, days := 0, map[string]bool{}
	for range events {
		a, b := timely.lines(1), late.lines(1)
		if !bytes.Equal(a[timeEnd:], b[timeEnd:]) || !bytes.HasPrefix(a, []byte(`{"ts":"2026-01-01`)) {
			t.Fatalf("the streams gave %s and %s", a, b)
		}
		if !bytes.Equal(a, b) {
			lateEvents++
			days[string(b[:len(`{"ts":"2026-01-01`)])] = true
		}
	}
	if lateEvents < 160 || lateEvents > 240 || len(days) < 70 {
		t.Errorf("%d events are late, on %d days; want about 200, on most of 100", lateEvents, len(days))
	}
}
