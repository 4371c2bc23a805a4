package service

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/app/config"
)

func TestReadinessByLag(t *testing.T) {
	seeing := func(lags ...consumer.Lag) consumer.Status { return consumer.Status{Partitions: lags} }
	blind := consumer.Status{Waiting: errors.New("no broker")}
	var byCount, byTime, unbounded lagGauge
	for i, step := range []struct { // The steps are six seconds apart.
		source      consumer.Status
		count, time string
	}{
		{blind, "not known", "not known"},
		{seeing(consumer.Lag{}, consumer.Lag{Undated: true}), "not known", "not known"},
		{seeing(consumer.Lag{Messages: 5, Undated: true}), "", "not known"},
		{seeing(consumer.Lag{Messages: 60, Age: time.Hour}, consumer.Lag{Messages: 41}), "101 messages", "1h0m0s"},
		{blind, "101 messages", "1h0m0s"},
		{seeing(consumer.Lag{Messages: 100, Age: time.Second}), "", ""},
		{blind, "", ""},
		{blind, "", ""},
		{blind, "", "13s"},
		{seeing(consumer.Lag{}), "", ""},
	} {
		expect := func(g *lagGauge, bound config.ReadyLag, want string) {
			if got := g.behind(step.source, bound, time.Unix(int64(6*i), 0)); !strings.Contains(got, want) || want == "" && got != "" {
				t.Errorf("step %d within %+v: got %q, want %q", i, bound, got, want)
			}
		}
		expect(&byCount, config.ReadyLag{Messages: 100}, step.count)
		expect(&byTime, config.ReadyLag{Time: 10 * time.Second}, step.time)
		expect(&unbounded, config.ReadyLag{}, "")
	}
}
