// Package zookeeper runs real Apache ZooKeeper for tests: one server on loopback. It needs Java,
// and Maven on first use.
package zookeeper

import (
	"bytes"
	"context"
	_ "embed"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/mergesink/mergesink/internal/testkit/cache"
	"github.com/mergesink/mergesink/internal/testkit/child"
)

const (
	version = "3.9.6"
	// startTimeout is how long the server may take to start. An idle machine needs a second.
	startTimeout = 2 * time.Minute

	settings = `dataDir=%s
clientPortAddress=127.0.0.1
clientPort=%d
admin.enableServer=false
forceSync=no
preAllocSize=1024
`
)

//go:embed pom.xml
var pom []byte

// Server is a running ZooKeeper.
type Server struct {
	*child.Process
	// Port is the port for clients, on 127.0.0.1.
	Port int
}

// Start installs ZooKeeper if need be, and returns once it serves clients. It keeps its files in
// dir, which must exist, and ends with ctx.
func Start(ctx context.Context, dir string) (*Server, error) {
	classPath, err := cache.Maven(ctx, "zookeeper", version, pom)
	if err != nil {
		return nil, err
	}
	port, err := child.FreePort()
	if err != nil {
		return nil, err
	}
	file := filepath.Join(dir, "zoo.cfg")
	if err := os.WriteFile(file, fmt.Appendf(nil, settings, dir, port), 0o644); err != nil {
		return nil, err
	}
	var output bytes.Buffer
	cmd := exec.CommandContext(ctx, "java", "-Xmx128m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData",
		"-cp", classPath, "org.apache.zookeeper.server.ZooKeeperServerMain", file)
	cmd.Stdout, cmd.Stderr = &output, &output
	process, err := child.Start(cmd)
	if err != nil {
		return nil, fmt.Errorf("running Java for ZooKeeper: %w", err)
	}
	s := &Server{process, port}
	if err := s.Await(startTimeout, s.serving); err != nil {
		s.Kill()
		return nil, fmt.Errorf("starting ZooKeeper: %w\n%s", err, &output)
	}
	return s, nil
}

// serving reports whether the server is ready. It sends the command "srvr", because the port opens before the
// server is ready.
func (s *Server) serving() bool {
	conn, err := net.Dial("tcp", fmt.Sprint("127.0.0.1:", s.Port))
	if err != nil {
		return false
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(time.Second))
	_, _ = io.WriteString(conn, "srvr") // Any failure leaves the reply empty.
	reply, _ := io.ReadAll(conn)
	return bytes.Contains(reply, []byte("Mode: standalone"))
}
