package registry

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
)

// nodeRest is how long a node that failed is not asked for a second opinion. Without the rest,
// a silent node would cost each junk ID a whole request's timeout.
const nodeRest = 30 * time.Second

// node is one address of a registry.
type node struct {
	base string        // Its URL, without credentials or a final slash.
	user *url.Userinfo // The credentials that the URL held, or nil.
	// failed is when it last failed to answer, or nil if it has answered since.
	failed atomic.Pointer[time.Time]
}

func newNode(u *url.URL) *node {
	n := &node{user: u.User}
	u.User = nil
	n.base = strings.TrimRight(u.String(), "/")
	return n
}

func (n *node) resting() bool {
	failed := n.failed.Load()
	return failed != nil && time.Since(*failed) < nodeRest
}

// get asks each node in turn until one has the answer. It returns errNotFound only if no node
// that can be reached has it, because a follower may lag behind the others.
func (c *Client) get(path string) (*answer, error) {
	first := int(c.current.Load())
	var failure error
	denied := false
	for i := range c.nodes {
		at := (first + i) % len(c.nodes)
		n := c.nodes[at]
		if denied && n.resting() {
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
		denied = true
	}
	if denied {
		return nil, errNotFound
	}
	return nil, failure
}
