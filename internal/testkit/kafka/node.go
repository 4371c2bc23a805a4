// Package kafka runs real Apache Kafka for tests: one KRaft node, or a cluster, on loopback. It needs
// Java 17 or later, and Maven on first use.
package kafka

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/internal/testkit/child"
)

// startStopTimeout is how long a node may take to start or stop on a busy machine. An idle one needs some seconds.
const startStopTimeout = 5 * time.Minute

// Options says how to run a node.
type Options struct {
	// Dir holds the node's settings, log and data. Topics that an earlier node left there are kept.
	Dir string
	// Port is the port for clients. With 0, a free port is chosen.
	Port int
	// Properties holds further "name=value" settings, which override this package's.
	Properties []string
	// Listeners gives the security protocol of each further listener, by its name in capitals.
	Listeners map[string]string
}

// Node is one JVM: a broker with its controller, or one member of a [Cluster].
// Stop, Kill and Restart must not overlap.
type Node struct {
	id int32
	// heap is the size of the JVM's heap, as -Xmx takes it.
	heap                 string
	dir, addr, classPath string
	// listeners maps the name of each further listener to its address.
	listeners map[string]string
	process   *child.Process
}

// Start installs Kafka if need be, starts a node, and returns once it serves clients.
func Start(ctx context.Context, o Options) (*Node, error) {
	classPath, err := install(ctx)
	if err != nil {
		return nil, err
	}
	dir, err := filepath.Abs(o.Dir)
	if err != nil {
		return nil, err
	}
	n := &Node{id: 1, heap: "512m", dir: dir, classPath: classPath, listeners: map[string]string{}}
	if err := n.configure(o); err != nil {
		return nil, err
	}
	if err := n.format(ctx, newClusterID()); err != nil {
		return nil, err
	}
	if err := n.launch(ctx); err != nil {
		return nil, err
	}
	return n, nil
}

// ID returns the node.id.
func (n *Node) ID() int32 { return n.id }

// Log returns what the JVM that was last started has logged.
func (n *Node) Log() (string, error) {
	text, err := os.ReadFile(n.path(logFile))
	return string(text), err
}

// Signal sends the JVM a signal, such as SIGSTOP to freeze it and SIGCONT to thaw it.
func (n *Node) Signal(signal os.Signal) error { return n.process.Signal(signal) }

// Addr returns the address that clients connect to, which a restart does not change.
func (n *Node) Addr() string { return n.addr }

// Listener returns the address of one of [Options.Listeners].
func (n *Node) Listener(name string) string { return n.listeners[name] }

// Done is closed when the JVM that was last started exits.
func (n *Node) Done() <-chan struct{} { return n.process.Done() }

// Stop shuts the node down in good order, if it is running.
func (n *Node) Stop() error {
	// The JVM exits with status 143 even after a clean shutdown, so only a timeout is an error.
	if err := n.process.Terminate(startStopTimeout); errors.Is(err, os.ErrDeadlineExceeded) {
		return err
	}
	return nil
}

// Kill ends the node with SIGKILL, if it is running.
func (n *Node) Kill() { n.process.Kill() }

// Restart starts the node again with the same address and data, first stopping it if need be.
func (n *Node) Restart(ctx context.Context) error {
	if err := n.Stop(); err != nil {
		return err
	}
	return n.launch(ctx)
}

// launch starts the JVM, and waits until it serves clients.
func (n *Node) launch(ctx context.Context) error {
	if err := n.spawn(ctx); err != nil {
		return err
	}
	if err := n.await(ctx); err != nil {
		n.Kill()
		output, _ := n.Log()
		return fmt.Errorf("starting Kafka on %s: %w\n%s", n.addr, err, strings.TrimSpace(output))
	}
	return nil
}

// spawn starts the JVM, and does not wait for it to serve.
func (n *Node) spawn(ctx context.Context) error {
	log, err := os.Create(n.path(logFile))
	if err != nil {
		return err
	}
	defer log.Close()
	cmd := n.java(context.WithoutCancel(ctx), "WARN", "kafka.Kafka", n.path(settingsFile))
	cmd.Stdout, cmd.Stderr = log, log
	process, err := child.Start(cmd)
	if err != nil {
		return err
	}
	n.process = process
	return nil
}

// await returns once the broker is registered and so can be given partitions.
func (n *Node) await(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, startStopTimeout)
	defer cancel()
	for !n.serving(ctx) {
		select {
		case <-n.process.Done():
			return errors.Join(errors.New("the JVM exited"), n.process.Wait())
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(100 * time.Millisecond):
		}
	}
	return nil
}

func (n *Node) serving(ctx context.Context) bool {
	client, err := kgo.NewClient(kgo.SeedBrokers(n.addr), kgo.RequestRetries(0))
	if err != nil {
		return false
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	metadata, err := kadm.NewClient(client).BrokerMetadata(ctx)
	return err == nil && slices.Contains(metadata.Brokers.NodeIDs(), n.id)
}

func (n *Node) path(name string) string { return filepath.Join(n.dir, name) }

// PartitionDir returns the folder that holds a partition's log.
func (n *Node) PartitionDir(topic string, partition int) string {
	return n.path(fmt.Sprintf("data/%s-%d", topic, partition))
}
