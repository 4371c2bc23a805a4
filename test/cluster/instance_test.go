//go:build real

package cluster

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/mergesink/mergesink/test/internal/service"
)

// instance is a running mergesink. Its methods end the test on an error.
type instance struct {
	*service.Service
	site *site
	name string // name is the path in the instance's replica URLs, by which a front recognises the instance.
}

// sinkConfig returns the sink of the named instance.
func (s *site) sinkConfig(name string) string {
	var shards []string
	for _, fronts := range s.fronts {
		var replicas []string
		for _, front := range fronts {
			replicas = append(replicas, fmt.Sprintf("%q", front.URL().JoinPath(name)))
		}
		shards = append(shards, "["+strings.Join(replicas, ", ")+"]")
	}
	c := shared.servers
	entries := fmt.Sprintf("shards: [%s], cluster: %q, database: %s, user: %q, read_user: %q, replicated: %t, session_timeout: %v",
		strings.Join(shards, ", "), c.cluster, s.name, c.writer.Name, c.reader.Name, c.replicated, session)
	if c.writer.Password != "" {
		entries += `, password: "${PASSWORD}", read_password: "${READ_PASSWORD}"`
	}
	return "sink: {clickhouse: {" + strings.Join(append([]string{entries}, s.sink...), ", ") + "}}\n"
}

// command writes a configuration into a new folder, and returns a command to run there.
func (s *site) command(name, group, sink string, args ...string) *exec.Cmd {
	source := fmt.Sprintf("{kafka: {brokers: [%q], topics: [%s], group: %s}}", shared.kafka.Addr(), s.name, group)
	config := "http: {listen: \"127.0.0.1:0\"}\n" + sink + strings.ReplaceAll(s.config, "$SOURCE", source)
	cmd := exec.CommandContext(s.ctx, shared.binary, args...)
	cmd.Dir = filepath.Join(s.dir, name)
	cmd.Env = append(os.Environ(), "TZ=Asia/Kathmandu", "PASSWORD="+shared.servers.writer.Password, "READ_PASSWORD="+shared.servers.reader.Password)
	check(s.t, os.Mkdir(cmd.Dir, 0o755))
	check(s.t, os.WriteFile(filepath.Join(cmd.Dir, "pipelines.yaml"), []byte(config), 0o644))
	return cmd
}

func (s *site) nextName() string {
	s.launched++
	return fmt.Sprint("instance", s.launched)
}

// start runs one more member of the group, and returns once it listens.
func (s *site) start() *instance {
	s.t.Helper()
	name := s.nextName()
	return s.launch(name, s.command(name, s.name, s.sinkConfig(name), "run"))
}

// startLocal runs the same pipeline into a local store.
func (s *site) startLocal() *instance {
	s.t.Helper()
	return s.launch("local", s.command("local", s.name+"_local", "data_dir: data\n", "run"))
}

// offsets runs a verb of `mergesink offsets` once the group is empty.
func (s *site) offsets(verb string, flags ...string) {
	s.t.Helper()
	s.awaitMembers(0)
	name := s.nextName()
	args := append([]string{"offsets", verb, "--pipeline", "main"}, flags...)
	if output, err := s.command(name, s.name, s.sinkConfig(name), args...).CombinedOutput(); err != nil {
		s.t.Fatalf("mergesink %s: %v\n%s", strings.Join(args, " "), err, output)
	}
}

func (s *site) launch(name string, cmd *exec.Cmd) *instance {
	s.t.Helper()
	started, err := service.Launch(cmd)
	check(s.t, err)
	i := &instance{Service: started, site: s, name: name}
	s.t.Cleanup(i.inspect)
	check(s.t, i.Listening(s.ctx))
	return i
}

// inspect ends the instance, and fails the test if it panicked or logged its password.
func (i *instance) inspect() {
	i.Kill()
	t, log := i.site.t, i.Log()
	if strings.Contains(log, "panic") || strings.Contains(log, "fatal error") {
		t.Errorf("%s panicked", i.name)
	}
	// A real cluster's password may be a word that any log holds.
	if shared.servers.started != nil && strings.Contains(log, shared.servers.writer.Password) {
		t.Errorf("%s logged its password", i.name)
	}
	if t.Failed() {
		t.Logf("%s logged:\n%s", i.name, log[max(0, len(log)-8<<10):])
	}
}

// status fails the test unless every event is accounted for.
func (i *instance) status() service.Pipeline {
	i.site.t.Helper()
	p, err := i.Pipeline(i.site.ctx, "main")
	check(i.site.t, err)
	if p.Consumed != p.Applied+p.DeadLettered+p.Skipped {
		i.site.t.Fatalf("%s has lost count: %+v", i.name, p)
	}
	return p
}

// await returns the first status that satisfies a condition. Any other must not be a halt.
func (i *instance) await(what string, holds func(service.Pipeline) bool) (p service.Pipeline) {
	i.site.t.Helper()
	i.site.eventually(i.name+" to "+what, func() bool {
		if p = i.status(); !holds(p) && p.State == "halted" {
			i.site.t.Fatalf("%s was to %s, but halted: %s", i.name, what, p.Error)
		}
		return holds(p)
	})
	return p
}

// committed waits until the group has committed at least count events.
func (i *instance) committed(count int64) service.Pipeline {
	i.site.t.Helper()
	return i.await(fmt.Sprintf("commit %d events", count), func(p service.Pipeline) bool { return p.Consumed >= count && p.State != "halted" })
}

func (i *instance) query(sql string) string {
	i.site.t.Helper()
	var result strings.Builder
	if err := i.Query(i.site.ctx, sql, &result); err != nil {
		i.site.t.Fatalf("%s: %v", sql, err)
	}
	return result.String()
}

func (i *instance) counter(name string) (value int) {
	i.site.t.Helper()
	metrics, err := i.Get(i.site.ctx, "/metrics")
	check(i.site.t, err)
	_, rest, _ := strings.Cut(metrics, "\n"+name+`{pipeline="main"} `)
	if _, err := fmt.Sscan(rest, &value); err != nil {
		i.site.t.Fatalf("%s has no %s: %v", i.name, name, err)
	}
	return value
}

// stop sends SIGTERM, and requires exit status 0.
func (i *instance) stop() {
	i.site.t.Helper()
	check(i.site.t, i.Terminate(patience))
}
