package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/mergesink/mergesink/test/internal/service"
)

// pipelineConfig leaves everything that affects speed at its default.
const pipelineConfig = `data_dir: data
http: {listen: "127.0.0.1:0"}
tables:
  t: {ddl: %q}
pipelines:
  bench:
    source: %s
    fields: {%s}
    into: [{table: t, select: {%s}}]
`

func (w workload) config(source string) string {
	fields := list(w.fields, func(c column) string { return fmt.Sprintf("%s: %q", c.name, c.typ) })
	selects := list(w.columns, func(c column) string {
		if c.from == "" {
			return ""
		}
		return fmt.Sprintf("%s: %q", c.name, c.from)
	})
	return fmt.Sprintf(pipelineConfig, w.ddl("t"), source, fields, selects)
}

// start runs mergesink in dir. The words of under, if any, are a command that runs it, such as taskset.
func (b *bench) start(ctx context.Context, dir, config string, under ...string) (*service.Service, error) {
	path := filepath.Join(dir, "pipelines.yaml")
	if err := os.WriteFile(path, []byte(config), 0o644); err != nil {
		return nil, err
	}
	args := slices.Concat(under, []string{b.binary, "run", "-c", path})
	if b.cpuProfile != "" {
		args = append(args, "--cpu-profile", b.cpuProfile)
	}
	s, err := service.Launch(exec.CommandContext(ctx, args[0], args[1:]...))
	if err != nil {
		return nil, err
	}
	if err := s.Listening(ctx); err != nil {
		s.Kill()
		return nil, err
	}
	return s, nil
}

// ingest measures mergesink from its start until it has committed every event. It then calls the function after,
// unless that is nil, and stops the service.
func (b *bench) ingest(ctx context.Context, r run, after func(*service.Service) error, under ...string) (m measurement, err error) {
	syscall.Sync() // The measured program should not wait for the disk to flush what others wrote.
	start := time.Now()
	s, err := b.start(ctx, r.dir, r.config(r.source)+r.settings, under...)
	if err != nil {
		return m, err
	}
	defer s.Kill()
	status, err := s.Committed(ctx, "bench", r.events, pollInterval)
	m.wall = time.Since(start)
	if err == nil {
		m.Usage, err = s.Usage()
	}
	if err == nil && status.Applied != r.events-r.skipped {
		err = fmt.Errorf("not every event was applied once: %+v\n%s", status, s.Log())
	}
	if err == nil && after != nil {
		err = after(s)
	}
	if err != nil {
		return m, err
	}
	return m, s.Terminate(time.Minute)
}

func saveTable(ctx context.Context, s *service.Service, path string) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(s.Query(ctx, "SELECT * FROM t FORMAT TSV", file), file.Close())
}

// asker runs a statement on mergesink or on ClickHouse, and returns the result as TSV.
type asker func(sql string) (string, error)

func askerOf(ctx context.Context, s *service.Service) asker {
	return func(sql string) (string, error) {
		var result strings.Builder
		err := s.Query(ctx, sql, &result)
		return result.String(), err
	}
}

func (ask asker) number(sql string) (float64, error) {
	text, err := ask(sql)
	if err != nil {
		return 0, err
	}
	return strconv.ParseFloat(strings.TrimSpace(text), 64)
}

// expect fails unless a statement returns the number want.
func (ask asker) expect(sql string, want int64) error {
	got, err := ask.number(sql)
	if err == nil && got != float64(want) {
		err = fmt.Errorf("%s gave %.0f, not %d", sql, got, want)
	}
	return err
}
