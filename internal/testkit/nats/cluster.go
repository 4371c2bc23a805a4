package nats

import (
	"fmt"
	"path/filepath"
	"strings"
)

// Cluster is one node by itself, or several that form a JetStream cluster. A node does not tell its
// clients of the others, so a test chooses which nodes a client can reach.
type Cluster struct {
	Nodes []*Node

	links []*link
	// deadEnd is a link that always stays cut. Every node advertises its address for routes, so the nodes can
	// reach each other only through the links above.
	deadEnd *link
}

// Start runs size nodes of a server program with their files under dir, and waits for them.
func Start(program, dir string, size int) (_ *Cluster, err error) {
	c := new(Cluster)
	defer func() {
		if err != nil {
			c.Close()
		}
	}()
	for i := range size {
		name := fmt.Sprint("n", i+1)
		n := &Node{Name: name, program: program, dir: filepath.Join(dir, name)}
		for _, port := range []*int{&n.client, &n.route, &n.monitor} {
			if *port, err = reservePort(); err != nil {
				return nil, err
			}
		}
		c.Nodes = append(c.Nodes, n)
	}
	if c.deadEnd, err = newLink(nil, nil); err != nil {
		return nil, err
	}
	for _, n := range c.Nodes {
		if err := c.start(n); err != nil {
			return nil, err
		}
	}
	for _, n := range c.Nodes {
		if err := n.AwaitHealthy(); err != nil {
			return nil, fmt.Errorf("%w\n%s", err, n.Log())
		}
	}
	return c, nil
}

// start gives a node a link to each of the others, and starts it.
func (c *Cluster) start(n *Node) error {
	var routes []string
	for _, other := range c.Nodes {
		if other == n {
			continue
		}
		l, err := newLink(n, other)
		if err != nil {
			return err
		}
		l.restore()
		c.links = append(c.links, l)
		routes = append(routes, fmt.Sprintf(`"nats://%s"`, l.listener.Addr()))
	}
	var settings string
	if len(routes) > 0 {
		settings = fmt.Sprintf(`cluster {name: test, listen: "127.0.0.1:%d", advertise: "%s", no_advertise: true, routes: [%s]}`,
			n.route, c.deadEnd.listener.Addr(), strings.Join(routes, ", "))
	}
	if err := n.configure(settings); err != nil {
		return err
	}
	return n.Start()
}

// URL returns the addresses of the given nodes as a client takes them, or of all nodes if none is given.
func (c *Cluster) URL(nodes ...*Node) string {
	if len(nodes) == 0 {
		nodes = c.Nodes
	}
	var urls []string
	for _, n := range nodes {
		urls = append(urls, n.URL())
	}
	return strings.Join(urls, ",")
}

// CutOff cuts the links between a node and the other nodes. Clients can still reach the node.
func (c *Cluster) CutOff(n *Node) {
	for _, l := range c.links {
		if l.from == n || l.to == n {
			l.cut()
		}
	}
}

// Heal lets all nodes reach each other again.
func (c *Cluster) Heal() {
	for _, l := range c.links {
		l.restore()
	}
}

// Close kills the nodes.
func (c *Cluster) Close() {
	for _, n := range c.Nodes {
		n.Kill()
	}
	for _, l := range c.links {
		l.close()
	}
	if c.deadEnd != nil {
		c.deadEnd.close()
	}
}
