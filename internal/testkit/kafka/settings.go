package kafka

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"net"
	"os"
	"strings"
)

const (
	settingsFile = "server.properties"
	logFile      = "kafka.log"
)

// settings is the template of a single node's settings. It takes the client address, the controller
// address, the data folder, and the further listeners and their protocols.
// The short broker session lets a killed node register again without a long wait.
// The rebalance delay is just long enough for consumers that start together to join together.
// The cleaner looks for work often, so that a test need not wait long for a compaction.
const settings = `process.roles=broker,controller
node.id=1
listeners=PLAINTEXT://%[1]s,CONTROLLER://%[2]s%[4]s
advertised.listeners=PLAINTEXT://%[1]s%[4]s
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT%[5]s
controller.listener.names=CONTROLLER
controller.quorum.voters=1@%[2]s
log.dirs=%[3]s
broker.heartbeat.interval.ms=500
broker.session.timeout.ms=6000
group.initial.rebalance.delay.ms=300
log.cleaner.backoff.ms=1000
log.cleaner.dedupe.buffer.size=16777216
offsets.topic.num.partitions=1
offsets.topic.replication.factor=1
share.coordinator.state.topic.min.isr=1
share.coordinator.state.topic.replication.factor=1
transaction.state.log.min.isr=1
transaction.state.log.num.partitions=1
transaction.state.log.replication.factor=1
`

// configure picks the node's addresses and writes its settings.
func (n *Node) configure(o Options) error {
	clients, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", o.Port))
	if err != nil {
		return fmt.Errorf("the port for Kafka is not free: %w", err)
	}
	defer clients.Close()
	controller, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	defer controller.Close()
	n.addr = clients.Addr().String()
	var listeners, protocols string
	for name, protocol := range o.Listeners {
		held, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return err
		}
		defer held.Close()
		n.listeners[name] = held.Addr().String()
		listeners, protocols = listeners+","+name+"://"+n.listeners[name], protocols+","+name+":"+protocol
	}
	if err := os.MkdirAll(n.dir, 0o755); err != nil {
		return err
	}
	text := fmt.Sprintf(settings, n.addr, controller.Addr(), n.path("data"), listeners, protocols) + strings.Join(o.Properties, "\n")
	return os.WriteFile(n.path(settingsFile), []byte(text), 0o644)
}

// format prepares the data folder for a new cluster, unless it already holds one.
func (n *Node) format(ctx context.Context, clusterID string) error {
	if _, err := os.Stat(n.path("data/meta.properties")); err == nil {
		return nil
	}
	_, err := n.Tool(ctx, "kafka.tools.StorageTool", "format", "--cluster-id", clusterID, "--config", n.path(settingsFile))
	return err
}

func newClusterID() string {
	id := make([]byte, 16)
	// The first byte stays zero, so that the text cannot start with a dash. rand.Read never fails.
	_, _ = rand.Read(id[1:])
	return base64.RawURLEncoding.EncodeToString(id)
}
