package clickhouse

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/mergesink/mergesink/internal/testkit/child"
)

const (
	// listen is the SQL that starts ClickHouse's own servers inside chDB. Its last statement never ends, because
	// the servers run only while a statement does.
	listen = "SYSTEM START LISTEN TCP; SYSTEM START LISTEN HTTP; SELECT sleep(1) FROM system.numbers SETTINGS max_block_size = 1 FORMAT Null"
	// startTimeout is far above what a start takes on a busy machine.
	startTimeout = 2 * time.Minute
)

// ServerOptions says what the servers of a cluster have in common.
type ServerOptions struct {
	// Databases are those in which Writer and Reader have their grants, as SQL. A name may end in *.
	Databases []string
	// Users are added to Admin, Writer and Reader.
	Users []User
	// Elements are further elements of the configuration. With <zookeeper> and <macros> a server
	// creates Replicated tables, but they stay read-only: a replica must announce its interserver
	// address, which chDB does not read from the configuration.
	Elements []string
}

// Server is one ClickHouse process in UTC that serves HTTP and the native protocol on loopback.
// It is safe for concurrent use, except for Restart. If the process dies, the standard logger says why.
type Server struct {
	httpPort, tcpPort int
	options           Options
	process           *child.Process
	// stop kills the process, and returns once any crash has been logged.
	stop func()
}

// StartServer is StartCluster for one shard.
func StartServer(ctx context.Context, dir string, o ServerOptions) (*Server, error) {
	servers, err := StartCluster(ctx, dir, 1, o)
	if err != nil {
		return nil, err
	}
	return servers[0], nil
}

// StartCluster installs chDB if need be, and starts one server for each shard of a cluster named
// "default". It returns once they answer. The processes end with ctx.
func StartCluster(ctx context.Context, dir string, shards int, o ServerOptions) ([]*Server, error) {
	servers := make([]*Server, shards)
	for i := range servers {
		s := &Server{options: Options{Dir: filepath.Join(dir, fmt.Sprint("shard", i+1))}}
		for _, port := range []*int{&s.httpPort, &s.tcpPort} {
			var err error
			if *port, err = child.FreePort(); err != nil {
				return nil, err
			}
		}
		servers[i] = s
	}
	for i, s := range servers {
		err := s.configure(servers, o)
		if err == nil {
			err = s.start(ctx)
		}
		if err != nil {
			for _, started := range servers[:i] {
				started.Close()
			}
			return nil, err
		}
	}
	return servers, nil
}

// serverConfig is the template of a server's configuration. It sets clickhouse-server's defaults for what needs a
// grant, because chDB's differ. The cluster's secret makes each shard run its part of a query as the user who sent
// the query.
const serverConfig = `<clickhouse>
<listen_host>127.0.0.1</listen_host><http_port>%d</http_port><tcp_port>%d</tcp_port>
<users_config>%s</users_config>
<access_control_improvements>
<select_from_system_db_requires_grant>true</select_from_system_db_requires_grant>
<table_engines_require_grant>false</table_engines_require_grant>
</access_control_improvements>
<remote_servers><default><secret>shared by the shards</secret>%s</default></remote_servers>
%s</clickhouse>`

func (s *Server) configure(cluster []*Server, o ServerOptions) error {
	var shards strings.Builder
	for _, peer := range cluster {
		fmt.Fprintf(&shards, "<shard><replica><host>127.0.0.1</host><port>%d</port></replica></shard>", peer.tcpPort)
	}
	users := filepath.Join(s.options.Dir, "users.xml")
	s.options.Config = fmt.Sprintf(serverConfig, s.httpPort, s.tcpPort, escape(users), &shards, strings.Join(o.Elements, ""))
	if err := os.MkdirAll(s.options.Dir, 0o755); err != nil {
		return err
	}
	return os.WriteFile(users, []byte(usersConfig(o)), 0o644)
}

// serverFlags returns the flags that make clickhouse-local act as a server whose files are in dir.
func serverFlags(dir string) []string {
	return []string{
		"--query=" + listen,
		// Unless it is interactive, clickhouse-local 26.7 aborts when the handler of a connection throws an exception.
		// A reset connection is enough, and a shard can reset one when it cancels a remote query at a LIMIT.
		"--interactive",
		// These flags keep the interactive mode away from the user's terminal and home folder.
		"--progress=off", "--progress-table=off", "--disable_suggestion", "--history_file=" + filepath.Join(dir, "history"),
		// Without these flags, a crash prints nothing.
		"--logger.console", "--log-level=fatal",
	}
}

func (s *Server) start(ctx context.Context) error {
	cmd, err := command(ctx, "command", s.options)
	if err != nil {
		return err
	}
	var stderr bytes.Buffer // stderr may be read only after the process has exited.
	cmd.Args, cmd.Stderr = append(cmd.Args, serverFlags(s.options.Dir)...), &stderr
	if s.process, err = child.Start(cmd); err != nil {
		return fmt.Errorf("running Python for ClickHouse: %w", err)
	}
	var refusal error
	err = s.process.Await(startTimeout, func() bool {
		_, refusal = s.Query("SELECT 1")
		return refusal == nil
	})
	if err != nil {
		s.process.Kill()
		return fmt.Errorf("ClickHouse did not start: %w\n%s", errors.Join(err, refusal), &stderr)
	}
	s.watch(ctx, &stderr)
	return nil
}

// watch logs the exit status and standard error of the process if it ends by itself, and sets s.stop.
func (s *Server) watch(ctx context.Context, stderr *bytes.Buffer) {
	ctx, cancel := context.WithCancel(ctx)
	process, logged := s.process, make(chan struct{})
	go func() {
		defer close(logged)
		status := process.Wait()
		// ClickHouse lives for some seconds after a fatal error, so the test that it failed may kill it first.
		if ctx.Err() == nil || strings.Contains(stderr.String(), "<Fatal>") {
			log.Printf("ClickHouse on ports %d and %d died (%v). Its standard error:\n%s", s.httpPort, s.tcpPort, status, stderr)
		}
	}()
	s.stop = func() {
		defer cancel()
		select {
		case <-process.Done():
		default:
			cancel()
			process.Kill()
		}
		<-logged
	}
}

// Restart kills the process, if it runs, and starts another on the same files and ports.
func (s *Server) Restart(ctx context.Context) error {
	s.Close()
	return s.start(ctx)
}

// URL returns the address of the HTTP interface.
func (s *Server) URL() *url.URL {
	return &url.URL{Scheme: "http", Host: fmt.Sprint("127.0.0.1:", s.httpPort)}
}

// Query runs a statement as Admin, and returns its result as TSV. If ClickHouse refuses or fails
// the statement, the error is an *Error.
func (s *Server) Query(sql string) (string, error) { return Admin.Query(s.URL(), sql) }

// Exec runs statements in turn, up to the first that fails.
func (s *Server) Exec(statements ...string) error { return execute(s.Query, statements) }

// Usage returns the CPU time and peak RSS of the process so far.
func (s *Server) Usage() (child.Usage, error) { return s.process.Usage() }

// Close kills the process.
func (s *Server) Close() { s.stop() }

// Query runs a statement as this user on any ClickHouse server. Its results are those of [Server.Query].
func (u User) Query(server *url.URL, sql string) (string, error) {
	request, err := http.NewRequest(http.MethodPost, server.String()+"?wait_end_of_query=1", strings.NewReader(sql))
	if err != nil {
		return "", err
	}
	request.SetBasicAuth(u.Name, u.Password)
	request.Close = true
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", err
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if reply.StatusCode != http.StatusOK {
		return "", parseError(string(body))
	}
	return string(body), err
}
