package consumer

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
)

// dated drives either kind of ledger as its source does.
type dated struct {
	setEnd func(end int64)
	handle func(*Batch)
	commit func([]checkpoint.Position)
	lag    func() Lag
}

func kafkaDated() dated {
	l, key := newKafkaLedger(), partitionKey{topic: "t"}
	l.track(map[partitionKey]extent{key: {}})
	return dated{
		setEnd: func(end int64) { l.setEnd(key, end, end, time.Now()) }, commit: l.commit, lag: func() Lag { return l.lags()[0] },
		handle: l.handing,
	}
}

func natsDated() dated {
	l := newNATSLedger("t")
	return dated{setEnd: func(end int64) { l.setUnread(end - l.read) }, handle: l.handing, commit: l.commit, lag: l.lag}
}

func TestLagInSeconds(t *testing.T) {
	for name, open := range map[string]func() dated{"kafka": kafkaDated, "nats": natsDated} {
		t.Run(name, func(t *testing.T) { synctest.Test(t, func(t *testing.T) { followLag(t, open()) }) })
	}
}

func followLag(t *testing.T, d dated) {
	const undated = -1
	at := checkpoint.Position{Source: "t"}
	hand := func(ages ...time.Duration) {
		b := new(Batch)
		for _, age := range ages {
			b.Messages = append(b.Messages, Message{Time: time.Now().Add(-age).UnixMilli()})
		}
		at.Next += int64(len(ages))
		b.Position = at
		d.handle(b)
	}
	commit := func() { d.commit([]checkpoint.Position{at}) }
	expect := func(what string, messages int64, age time.Duration) {
		t.Helper()
		if got := d.lag(); got.Messages != messages || got.Undated != (age == undated) || got.Age != max(age, 0) {
			t.Errorf("%s: got %+v, want %d messages and %v", what, got, messages, age)
		}
	}
	expect("before the first look", 0, undated)
	d.setEnd(4)
	expect("with a backlog of which nothing is read", 4, undated)
	hand(3*time.Hour, 2*time.Hour)
	if expect("at the start of a backlog", 4, 3*time.Hour); !d.lag().Reached.IsZero() {
		t.Error("a message that is not committed was reached")
	}
	commit()
	if expect("between batches", 2, 2*time.Hour); time.Since(d.lag().Reached) != 2*time.Hour {
		t.Errorf("reached %v", d.lag().Reached)
	}
	hand(time.Hour, time.Minute)
	expect("further on", 2, time.Hour)
	commit()
	time.Sleep(24 * time.Hour)
	d.setEnd(4)
	expect("idle", 0, 0)
	d.setEnd(5)
	expect("with the first message after a quiet day", 1, 0)
	time.Sleep(time.Minute)
	d.setEnd(6)
	time.Sleep(time.Minute)
	expect("stalled", 2, 2*time.Minute)
	hand(365 * 24 * time.Hour)
	expect("with an old timestamp on a new message", 2, 2*time.Minute)
	commit()
	expect("moving again", 1, time.Minute)
	hand(-time.Hour)
	if commit(); d.lag().Reached.After(time.Now()) {
		t.Error("a timestamp in the future was reached")
	}
	expect("caught up", 0, 0)
}

func TestALongStallKeepsLittleAndStaysAccurate(t *testing.T) {
	const seconds = 3 * 24 * 3600
	var times timeline
	start, now := time.Unix(1e9, 0), time.Unix(1e9+seconds, 0)
	for end := range int64(seconds) {
		times.observeEnd(0, end, start.Add(time.Duration(end)*time.Second))
		times.hand(&Batch{Messages: make([]Message, 1)}, end, start)
	}
	if len(times.samples) > 550 || len(times.spans) > maxSpans {
		t.Errorf("%d sightings and %d spans", len(times.samples), len(times.spans))
	}
	got, want := times.date(Lag{Messages: 1}, seconds/2, now).Age, seconds/2*time.Second
	if (got - want).Abs() > want/sampleShare {
		t.Errorf("half way: got %v, want about %v", got, want)
	}
}

func TestAgeOfASource(t *testing.T) {
	behind, undated := Lag{Messages: 1, Age: time.Minute}, Lag{Messages: 1, Undated: true}
	for _, c := range []struct {
		status Status
		age    time.Duration
		known  bool
	}{
		{Status{}, 0, true},
		{Status{Waiting: errors.New("connecting")}, 0, false},
		{Status{Partitions: []Lag{{}, undated}}, 0, false},
		{Status{Partitions: []Lag{behind, {}, undated}}, time.Minute, true},
	} {
		if age, known := c.status.Age(); age != c.age || known != c.known {
			t.Errorf("%+v: got %v, %v", c.status, age, known)
		}
	}
}
