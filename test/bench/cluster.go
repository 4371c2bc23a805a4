package main

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/mergesink/mergesink/internal/testkit/clickhouse"
	"github.com/mergesink/mergesink/test/internal/service"
)

// cluster measures one instance that writes to two ClickHouse shards, and the CPU time that the shards spend.
func (b *bench) cluster(ctx context.Context, dir string) error {
	for _, w := range []workload{rollup(), raw(), collapsing()} {
		if err := b.sinkInto(ctx, w, filepath.Join(dir, w.name)); err != nil {
			return fmt.Errorf("%s: %w", w.name, err)
		}
	}
	return nil
}

func (b *bench) sinkInto(ctx context.Context, w workload, dir string) error {
	ctx, stopShards := context.WithCancel(ctx)
	defer stopShards()
	shards, err := clickhouse.StartCluster(ctx, dir, 2, clickhouse.ServerOptions{Databases: []string{"default"}})
	if err != nil {
		return err
	}
	var urls []string
	for _, s := range shards {
		defer s.Close()
		urls = append(urls, fmt.Sprintf("[%q]", s.URL()))
	}
	r, err := b.prepare(ctx, w, b.events, dir)
	if err != nil {
		return err
	}
	r.source = strings.Replace(r.source, "topics:", fmt.Sprintf("group: bench-%d, topics:", time.Now().UnixNano()), 1)
	r.settings = fmt.Sprintf("sink: {clickhouse: {shards: [%s], replicated: false, user: %s, password: %q}}\n",
		strings.Join(urls, ", "), clickhouse.Writer.Name, clickhouse.Writer.Password)
	idle := cpuTime(shards)
	var theirs measurement
	ours, err := b.ingest(ctx, r, func(*service.Service) error {
		theirs.CPU = cpuTime(shards) - idle
		return checkShards(shards, r)
	})
	if err != nil {
		return err
	}
	b.record(w.name+" to a cluster: "+perSecond, ours.rate(r.events), 0, target{})
	b.record(w.name+" to a cluster: the same, of the shards", theirs.rate(r.events), 0, target{})
	b.record(w.name+" to a cluster: peak RSS, MiB", float64(ours.PeakRSS)/mebibyte, 0, target{max: maxRSS})
	return nil
}

// cpuTime returns the total CPU time of the shards. A shard that has ended counts as 0; checkShards then reports
// it.
func cpuTime(shards []*clickhouse.Server) (cpu time.Duration) {
	for _, s := range shards {
		usage, _ := s.Usage()
		cpu += usage.CPU
	}
	return cpu
}

// checkShards checks that the shards hold every event once. Each page view must add one to sum(views). In the
// states workload, each user's signs must add up to 0 or 1.
func checkShards(shards []*clickhouse.Server, r run) error {
	check, want := "SELECT sum(views) FROM t_local", r.events
	if r.name == "states" {
		check, want = "SELECT toInt64(countIf(s NOT IN (0, 1))) FROM (SELECT sum(sign) AS s FROM t_local GROUP BY user_id)", 0
	}
	sum := 0.0
	for _, s := range shards {
		n, err := asker(s.Query).number(check)
		sum += n
		if err != nil {
			return err
		}
	}
	if sum != float64(want) {
		return fmt.Errorf("%s gave %.0f over the shards, not %d", check, sum, want)
	}
	return nil
}
