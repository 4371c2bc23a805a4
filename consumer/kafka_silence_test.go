package consumer

import (
	"context"
	"net"
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/mergesink/mergesink/checkpoint"
)

// freezer makes one of kfake's brokers behave like a stopped process: its connections stay open
// and new ones are accepted, but it reads and writes nothing.
type freezer struct {
	// port is the port of the frozen broker.
	port   atomic.Uint32
	thawed chan struct{}
}

func (f *freezer) listen(network, address string) (net.Listener, error) {
	listener, err := new(net.ListenConfig).Listen(context.Background(), network, address)
	return freezingListener{listener, f}, err
}

type freezingListener struct {
	net.Listener
	freezer *freezer
}

func (l freezingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return freezingConn{conn, l.freezer}, err
}

type freezingConn struct {
	net.Conn
	freezer *freezer
}

func (c freezingConn) stall() {
	if c.freezer.port.Load() == uint32(c.LocalAddr().(*net.TCPAddr).Port) {
		<-c.freezer.thawed
	}
}

func (c freezingConn) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	c.stall()
	return n, err
}

func (c freezingConn) Write(b []byte) (int, error) {
	c.stall()
	return c.Conn.Write(b)
}

// freezableCluster has three brokers, and a topic "t" whose partition i is led by broker i.
func freezableCluster(t *testing.T) (c *cluster, freeze func(node int)) {
	f := &freezer{thawed: make(chan struct{})}
	c = fakeCluster(t, kfake.NumBrokers(3), kfake.SeedTopics(3, "t"), kfake.ListenFn(f.listen))
	t.Cleanup(func() { close(f.thawed) })
	for i := range int32(3) {
		check(t, c.fake.MoveTopicPartition("t", i, i))
		c.produce("t", i, numbers(10*int(i), 10*int(i)+10))
	}
	return c, func(node int) { f.port.Store(uint32(netip.MustParseAddrPort(c.brokers[node]).Port())) }
}

// sourceWithoutDiscovery refreshes the layout only when it has reason to doubt it.
func (c *cluster) sourceWithoutDiscovery(o KafkaOptions) Source {
	source := c.source(o)
	source.(*kafkaSource).discoverEvery = time.Hour
	return source
}

// expectNoTimeout fails if intake took so long that it may have waited out a request.
func expectNoTimeout(t *testing.T, since time.Time) {
	t.Helper()
	if took := time.Since(since); took >= 10*time.Second {
		t.Errorf("it took %v, so a request to the frozen broker was waited out", took)
	}
}

func TestKafkaLeavesAFrozenLeader(t *testing.T) {
	t.Parallel()
	c, freeze := freezableCluster(t)
	r := read(t, c.sourceWithoutDiscovery(KafkaOptions{Group: "g"}), nil)
	r.expectSet(numbers(0, 30))
	freeze(0)
	frozen := time.Now()
	check(t, c.fake.MoveTopicPartition("t", 0, 1))
	c.produceAt(1, numbers(30, 40))
	r.expectSet(numbers(0, 40))
	expectNoTimeout(t, frozen)
	r.untilLag(0)
}

func TestKafkaStartsBesideAFrozenBroker(t *testing.T) {
	t.Parallel()
	c, freeze := freezableCluster(t)
	// Broker 0 is also the first seed broker.
	freeze(0)
	frozen := time.Now()
	var stored []checkpoint.Position
	for partition := range int32(3) {
		stored = append(stored, checkpoint.Position{Source: "t", Partition: partition, Epoch: noEpoch})
	}
	readers := []*reader{read(t, c.sourceWithoutDiscovery(KafkaOptions{}), nil), read(t, c.sourceWithoutDiscovery(KafkaOptions{}), stored)}
	for _, r := range readers {
		r.expectSet(numbers(10, 30))
		if r.source.Status().Waiting == nil {
			r.untilWaiting("broker 0")
		}
	}
	check(t, c.fake.MoveTopicPartition("t", 0, 2))
	for _, r := range readers {
		r.expectSet(numbers(0, 30))
	}
	expectNoTimeout(t, frozen)
}
