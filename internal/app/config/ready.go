package config

import (
	"strings"
	"time"
)

// ReadyLag is how far behind any pipeline may be while the service is ready. A zero sets no bound.
type ReadyLag struct {
	Messages int
	Time     time.Duration
}

// readyLag reads a number of messages, a duration, or a block with either or both.
func (r *reader) readyLag(n *node) (l ReadyLag) {
	messages, duration := parsed(r, &l.Messages, parseCount), parsed(r, &l.Time, parseInterval)
	switch {
	case n.kind == scalar && strings.Trim(n.text, "0123456789_,-+. kK") == "":
		messages(n)
	case n.kind == scalar:
		duration(n)
	case r.object(n, keys{"messages": messages, "time": duration}) && l == ReadyLag{}:
		r.fail(n, `there is no bound; write "{messages: 100000, time: 30s}" or one of the two, or remove the key`)
	}
	return l
}
