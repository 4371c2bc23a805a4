package consumer

import (
	"strings"
	"testing"
	"time"

	"github.com/mergesink/mergesink/internal/broker/connect"
)

func TestKafkaOptionsAreChecked(t *testing.T) {
	brokers, topics := []string{"127.0.0.1:9092"}, []string{"t"}
	for want, o := range map[string]KafkaOptions{
		"needs brokers":               {Topics: topics},
		"broker 1 of brokers must be": {Brokers: []string{"kafka://host:9092"}, Topics: topics},
		"broker 2 of brokers must be": {Brokers: []string{"host", "host:port"}, Topics: topics},
		"topics or a topic_pattern":   {Brokers: brokers},
		"for a pattern, use":          {Brokers: brokers, Topics: []string{"t.*"}},
		"not a regular expression":    {Brokers: brokers, TopicPattern: "*"},
		"both latest and a time":      {Brokers: brokers, Topics: topics, Start: Start{Latest: true, Time: time.Now()}},
		"give a positive size":        {Brokers: brokers, Topics: topics, FetchBytes: -1},
	} {
		_, err := NewKafka(o)
		expectError(t, err, want)
	}
}

func TestNATSOptionsAreChecked(t *testing.T) {
	const url = "127.0.0.1:4222"
	for want, o := range map[string]NATSOptions{
		"either a url":                     {Stream: "S"},
		"needs a stream":                   {URL: url},
		`stream "a.b" is not a NATS name`:  {URL: url, Stream: "a.b"},
		`durable "a b" is not a NATS name`: {URL: url, Stream: "S", Durable: "a b"},
		`"a.>.b" is not a NATS subject`:    {URL: url, Stream: "S", Subjects: []string{"a.>.b"}},
		`"a.*" and "*.b" overlap`:          {URL: url, Stream: "S", Subjects: []string{"a.*", "*.b"}},
	} {
		_, err := NewNATS(o)
		expectError(t, err, want)
	}
	for _, url := range []string{"nats://u:secret%@host", "nats://u:1/secret@host", "nats://u:secret,x@host", "http://u:secret@host"} {
		_, err := NewNATS(NATSOptions{URL: url, Stream: "S"})
		if expectError(t, err, "percent-encoded"); strings.Contains(err.Error(), "secret") {
			t.Error(err)
		}
	}
}

func TestParseStart(t *testing.T) {
	noon := time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	for text, want := range map[string]Start{"": {}, "earliest": {}, "latest": {Latest: true},
		"2026-03-01 12:00:00": {Time: noon}, "2026-03-01T14:00:00+02:00": {Time: noon}, "2026-03-01": {Time: noon.Add(-12 * time.Hour)}} {
		if got, err := ParseStart(text); err != nil || got.Latest != want.Latest || !got.Time.Equal(want.Time) {
			t.Errorf("%q gives %v, %v", text, got, err)
		}
	}
	_, err := ParseStart("lastest")
	expectError(t, err, `did you mean "latest"?`)
}

func TestSubjectPatterns(t *testing.T) {
	for _, c := range []struct {
		a, b            string
		overlap, covers bool
	}{
		{"a.b", "a.b", true, true}, {"a.b", "a.c", false, false}, {"a.*", "a.b", true, true}, {"a.b", "a.*", true, false},
		{"a.>", "a.*.c", true, true}, {"a.*", "a.>", true, false}, {"a.>", "a", false, false}, {"a.*", "a.b.c", false, false},
	} {
		if overlap(c.a, c.b) != c.overlap || overlap(c.b, c.a) != c.overlap || connect.Covers(c.a, c.b) != c.covers {
			t.Errorf("wrong for %+v", c)
		}
	}
}
