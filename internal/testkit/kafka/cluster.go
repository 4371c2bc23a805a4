package kafka

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"

	"golang.org/x/sync/errgroup"
)

const (
	clusterBrokers = 3
	controllerID   = 100
)

// memberSettings is the template of the settings that all members share. It takes a node's ID, its data folder,
// and the controller's ID and address. The session timeout is short, so that a dead broker soon loses its
// partitions. Like Kafka's default, it is longer than the 5 s between mergesink's metadata requests, so that one
// request meets a frozen broker that is still the leader. Leaders move only when a test makes them move.
const memberSettings = `node.id=%d
log.dirs=%s
controller.quorum.voters=%d@%s
controller.listener.names=CONTROLLER
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
broker.heartbeat.interval.ms=500
broker.session.timeout.ms=6000
auto.leader.rebalance.enable=false
`

// controllerSettings is the template of the controller's own settings. It takes the controller's address.
const controllerSettings = `process.roles=controller
listeners=CONTROLLER://%s
`

// brokerSettings is the template of a broker's own settings. It takes the broker's address and rack. Small indexes
// make a killed broker recover quickly. The time that a follower may lag keeps its default: the session timeout
// drops a dead follower sooner anyway, and on a busy machine a short time would drop live followers, leaving no
// replica to fail over to.
const brokerSettings = `process.roles=broker
listeners=PLAINTEXT://%s
broker.rack=%s
replica.selector.class=org.apache.kafka.common.replica.RackAwareReplicaSelector
replica.fetch.backoff.ms=200
auto.create.topics.enable=false
initial.broker.registration.timeout.ms=120000
log.cleaner.dedupe.buffer.size=4194304
log.index.size.max.bytes=65536
offsets.topic.num.partitions=1
transaction.state.log.num.partitions=1
`

// Cluster is three brokers and a controller, each in its own JVM. The controller is separate, so that any number
// of brokers can die without the loss of the controller's quorum.
type Cluster struct {
	// Brokers holds each broker at the index that is its ID.
	Brokers    []*Node
	controller *Node
}

// Rack returns the broker.rack of a cluster's broker. Each has its own.
func Rack(id int32) string { return fmt.Sprint("rack-", id) }

// StartCluster installs Kafka if need be, starts a new cluster in dir, and returns once every
// broker serves clients.
func StartCluster(ctx context.Context, dir string) (*Cluster, error) {
	classPath, err := install(ctx)
	if err != nil {
		return nil, err
	}
	addresses, err := freeAddresses(clusterBrokers + 1)
	if err != nil {
		return nil, err
	}
	member := func(id int32, heap, address string) *Node {
		return &Node{id: id, heap: heap, addr: address, classPath: classPath, dir: filepath.Join(dir, fmt.Sprint("node-", id))}
	}
	c, clusterID := &Cluster{controller: member(controllerID, "128m", addresses[clusterBrokers])}, newClusterID()
	var starts errgroup.Group
	starts.Go(func() error {
		if err := c.prepare(ctx, c.controller, clusterID, fmt.Sprintf(controllerSettings, c.controller.addr)); err != nil {
			return err
		}
		return c.controller.spawn(ctx) // There is no need to wait here: the brokers wait for the controller.
	})
	for id := range int32(clusterBrokers) {
		broker := member(id, "256m", addresses[id])
		c.Brokers = append(c.Brokers, broker)
		starts.Go(func() error {
			if err := c.prepare(ctx, broker, clusterID, fmt.Sprintf(brokerSettings, broker.addr, Rack(id))); err != nil {
				return err
			}
			return broker.launch(ctx)
		})
	}
	if err := starts.Wait(); err != nil {
		c.Kill()
		log, _ := c.controller.Log()
		return nil, fmt.Errorf("%w\nThe controller logged:\n%s", err, log)
	}
	return c, nil
}

// prepare writes a member's settings and formats its data folder.
func (c *Cluster) prepare(ctx context.Context, n *Node, clusterID, roleSettings string) error {
	if err := os.MkdirAll(n.dir, 0o755); err != nil {
		return err
	}
	text := fmt.Sprintf(memberSettings, n.id, n.path("data"), controllerID, c.controller.addr) + roleSettings
	if err := os.WriteFile(n.path(settingsFile), []byte(text), 0o644); err != nil {
		return err
	}
	return n.format(ctx, clusterID)
}

// Kill ends every member with SIGKILL.
func (c *Cluster) Kill() {
	for _, n := range append([]*Node{c.controller}, c.Brokers...) {
		if n.process != nil {
			n.Kill()
		}
	}
}

// freeAddresses returns loopback addresses with ports below those that the kernel gives to outgoing
// connections. A port in that range could be taken while its broker is down.
func freeAddresses(count int) ([]string, error) {
	const first, span = 20000, 10000
	var addresses []string
	// Starting from the process ID keeps two runs on one machine apart.
	for i := 0; i < span && len(addresses) < count; i++ {
		listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", first+(os.Getpid()*count+i)%span))
		if err != nil {
			continue
		}
		addresses = append(addresses, listener.Addr().String())
		listener.Close()
	}
	if len(addresses) < count {
		return nil, fmt.Errorf("fewer than %d ports are free from %d to %d", count, first, first+span-1)
	}
	return addresses, nil
}
