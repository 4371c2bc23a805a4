package nats

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/mergesink/mergesink/internal/testkit/child"
)

// startStopTimeout bounds a start or a stop on a busy machine.
const startStopTimeout = 2 * time.Minute

// Node is one server. It keeps its ports and its streams through restarts.
type Node struct {
	// Name is the node's name and also its only tag, by which a stream can be placed on the node.
	Name string

	program, dir string
	// client, route and monitor are the node's ports for clients, for other nodes and for monitoring.
	client, route, monitor int
	process                *child.Process
}

// URL is where clients connect.
func (n *Node) URL() string { return fmt.Sprintf("nats://127.0.0.1:%d", n.client) }

// configure writes the node's configuration, with further settings.
func (n *Node) configure(more string) error {
	if err := os.MkdirAll(n.dir, 0o755); err != nil {
		return err
	}
	text := fmt.Sprintf(`server_name: %[1]s
server_tags: [%[1]s]
listen: "127.0.0.1:%d"
http: "127.0.0.1:%d"
log_file: %q
jetstream {store_dir: %q}
%s
`, n.Name, n.client, n.monitor, n.logFile(), n.dir, more)
	return os.WriteFile(n.configFile(), []byte(text), 0o644)
}

func (n *Node) configFile() string { return filepath.Join(n.dir, "nats.conf") }

func (n *Node) logFile() string { return filepath.Join(n.dir, "nats.log") }

// Log returns what the node has logged in all its runs.
func (n *Node) Log() string {
	text, _ := os.ReadFile(n.logFile()) // A node that never ran has no log.
	return string(text)
}

// Start starts the process, without waiting for it to be ready.
func (n *Node) Start() (err error) {
	n.process, err = child.Start(exec.Command(n.program, "--config", n.configFile()))
	return err
}

// AwaitHealthy waits until the node has a cluster leader, and its streams have caught up.
func (n *Node) AwaitHealthy() error {
	err := n.process.Await(startStopTimeout, func() bool { return n.ask("/healthz", new(any)) == nil })
	if err != nil {
		return fmt.Errorf("node %s: %w", n.Name, err)
	}
	return nil
}

// HasClient reports whether a client of the given name is connected.
func (n *Node) HasClient(name string) (bool, error) {
	type client struct{ Name string }
	var answer struct{ Connections []client }
	err := n.ask("/connz", &answer)
	return slices.Contains(answer.Connections, client{name}), err
}

// ask decodes a page of the node's monitoring port.
func (n *Node) ask(path string, answer any) error {
	client := http.Client{Timeout: 5 * time.Second}
	response, err := client.Get(fmt.Sprintf("http://127.0.0.1:%d%s", n.monitor, path))
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s of node %s: %s", path, n.Name, response.Status)
	}
	return json.NewDecoder(response.Body).Decode(answer)
}

// Restart stops the node cleanly, starts it again and waits for it to be healthy.
func (n *Node) Restart() error {
	if err := n.process.Signal(os.Interrupt); err != nil {
		return err
	}
	select {
	case <-n.process.Done():
	case <-time.After(startStopTimeout):
		return fmt.Errorf("node %s did not stop", n.Name)
	}
	if err := n.Start(); err != nil {
		return err
	}
	return n.AwaitHealthy()
}

// Kill ends the process with SIGKILL, if it runs.
func (n *Node) Kill() {
	if n.process != nil {
		n.process.Kill()
	}
}

// Freeze suspends the process, whose connections stay open and silent.
func (n *Node) Freeze() error { return n.process.Signal(syscall.SIGSTOP) }

// Thaw lets a frozen process go on.
func (n *Node) Thaw() error { return n.process.Signal(syscall.SIGCONT) }
