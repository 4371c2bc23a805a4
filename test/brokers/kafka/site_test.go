//go:build real

package kafka

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/test/internal/service"
)

// tables keeps each message with its place, so that a lost or doubled one can be named, and their totals.
const tables = `data_dir: data
http: {listen: 0}
tables:
  messages: {engine: MergeTree, columns: {topic: String, part: Int32, pos: Int64, id: Int64}, order_by: [topic, part, pos]}
  totals: {engine: SummingMergeTree, columns: {topic: String, events: Int64, total: Int64}, order_by: [topic]}
pipelines:
`

// pipeline takes a topic, whose name it shares, the brokers, and further keys of the source.
const pipeline = `  %[1]s:
    source: {kafka: {topics: [%[1]s], brokers: [%[2]s], %[3]s}}
    fields: {id: Int64}
    flush: {interval: 100ms}
    into:
      - {table: messages, select: {topic: "'%[1]s'", part: _partition, pos: _offset, id: id}}
      - {table: totals, select: {topic: "'%[1]s'", events: 1, total: id}}
`

// site is a data folder and its service, with a pipeline for each of a test's topics.
type site struct {
	*service.Service // Service is nil while the service is stopped.

	t   *testing.T
	dir string
}

// newSite starts a service whose sources have the further keys.
func (c *cluster) newSite(keys string) *site {
	s := &site{t: c.t, dir: c.t.TempDir()}
	var config strings.Builder
	config.WriteString(tables)
	for _, topic := range c.topics {
		fmt.Fprintf(&config, pipeline, topic, strings.Join(addresses(everyBroker), ", "), keys)
	}
	check(c.t, os.WriteFile(filepath.Join(s.dir, "pipelines.yaml"), []byte(config.String()), 0o600))
	c.t.Cleanup(func() {
		if s.Service == nil {
			return
		}
		s.Kill()
		if log := s.Log(); c.t.Failed() {
			c.t.Logf("the log of the service with {%s} ends:\n%s", keys, log[max(0, len(log)-4000):])
		}
	})
	s.start()
	return s
}

func (s *site) start() {
	s.t.Helper()
	cmd := exec.Command(binary, "run")
	cmd.Dir, cmd.Env = s.dir, []string{"HOME=" + s.dir}
	started, err := service.Launch(cmd)
	check(s.t, err)
	s.Service = started
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	check(s.t, s.Listening(ctx))
}

func (s *site) stop() {
	s.t.Helper()
	check(s.t, s.Terminate(patience))
	s.Service = nil
}

// numbers runs a query whose columns are all integers.
func (s *site) numbers(ctx context.Context, format string, args ...any) (rows [][]int64, err error) {
	var text strings.Builder
	if err := s.Query(ctx, fmt.Sprintf(format, args...)+" FORMAT TSV", &text); err != nil {
		return nil, err
	}
	for line := range strings.Lines(text.String()) {
		fields := strings.Fields(line)
		row := make([]int64, len(fields))
		for i, field := range fields {
			if _, err := fmt.Sscan(field, &row[i]); err != nil {
				return nil, err
			}
		}
		rows = append(rows, row)
	}
	return rows, nil
}

func (s *site) messages(ctx context.Context, topic string) (stored []message, err error) {
	rows, err := s.numbers(ctx, "SELECT part, pos, id FROM messages WHERE topic = '%s' ORDER BY part, pos, id", topic)
	for _, row := range rows {
		stored = append(stored, message{int32(row[0]), row[1], row[2]})
	}
	return stored, err
}

// holds returns an error unless both tables and the status account for exactly these messages.
func (s *site) holds(ctx context.Context, topic string, want []message) error {
	want = slices.SortedFunc(slices.Values(want), func(a, b message) int {
		return cmp.Or(cmp.Compare(a.partition, b.partition), cmp.Compare(a.offset, b.offset), cmp.Compare(a.id, b.id))
	})
	stored, err := s.messages(ctx, topic)
	if err != nil {
		return err
	}
	if !slices.Equal(stored, want) {
		same := commonPrefix(stored, want)
		return fmt.Errorf("the table has %d messages, want %d; after %d that agree it has %+v, want %+v",
			len(stored), len(want), same, stored[same:min(same+1, len(stored))], want[same:min(same+1, len(want))])
	}
	count, total := int64(len(want)), int64(0)
	for _, m := range want {
		total += m.id
	}
	rows, err := s.numbers(ctx, "SELECT sum(events), sum(total) FROM totals WHERE topic = '%s'", topic)
	if err != nil {
		return err
	}
	if !slices.Equal(rows[0], []int64{count, total}) {
		return fmt.Errorf("the totals are %v, want %d and %d", rows[0], count, total)
	}
	status, err := s.Pipeline(ctx, topic)
	if err == nil && (status.Consumed != count || status.Applied != count) {
		return fmt.Errorf("the status is %+v, want %d events", status, count)
	}
	return err
}

// gap is a range of offsets that a log lost, of which to is the first that it did not.
type gap struct{ from, to int64 }

// gapsAre returns an error unless the topic's pipeline has recorded exactly these gaps.
func (s *site) gapsAre(ctx context.Context, topic string, want []gap) error {
	rows, err := s.numbers(ctx, "SELECT from_offset, to_offset FROM system.gaps WHERE pipeline = '%s' ORDER BY time", topic)
	if err != nil {
		return err
	}
	var recorded []gap
	for _, row := range rows {
		recorded = append(recorded, gap{row[0], row[1]})
	}
	if !slices.Equal(recorded, want) {
		return fmt.Errorf("the gaps are %v, want %v", recorded, want)
	}
	return nil
}

// commonPrefix returns how many messages two logs share before they part.
func commonPrefix(a, b []message) int {
	n := 0
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return n
}
