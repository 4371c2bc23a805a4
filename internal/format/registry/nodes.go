package registry

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
)

// nodeBackoff is how long a node that failed is skipped when another node has already answered "not found".
// Without it, a silent node would cost a whole request timeout for each invalid ID.
const nodeBackoff = 30 * time.Second

// node is one address of a registry.
type node struct {
	// base is the node's URL, without credentials or a final slash.
	base string
	// user holds the credentials that the URL had, or nil.
	user *url.Userinfo
	// failed is the time when the node last failed to answer, or nil if it has answered since.
	failed atomic.Pointer[time.Time]
}

func newNode(u *url.URL) *node {
	n := &node{user: u.User}
	u.User = nil
	n.base = strings.TrimRight(u.String(), "/")
	return n
}

func (n *node) failedRecently() bool {
	failed := n.failed.Load()
	return failed != nil && time.Since(*failed) < nodeBackoff
}

// get requests a path from each node in turn, until one has the answer. It returns errNotFound only if no
// reachable node has the answer, because a follower may lag behind the other nodes.
func (c *Client) get(path string) (*answer, error) {
	first := int(c.current.Load())
	var failure error
	notFound := false
	for i := range c.nodes {
		at := (first + i) % len(c.nodes)
		n := c.nodes[at]
		if notFound && n.failedRecently() {
			continue
		}
		a, err := c.ask(n.base+path, n.user)
		_, unusable := errors.AsType[*UnusableError](err)
		if err != nil && !unusable && !errors.Is(err, errNotFound) {
			n.failed.Store(new(time.Now()))
			failure = fmt.Errorf("the schema registry at %s %w", n.base, err)
			continue
		}
		n.failed.Store(nil)
		c.current.Store(int64(at))
		if !errors.Is(err, errNotFound) {
			return a, err
		}
		notFound = true
	}
	if notFound {
		return nil, errNotFound
	}
	return nil, failure
}
