package consumer

import (
	"sync/atomic"
	"time"
)

// These limit the pauses in which a steady flow of NATS messages gathers in the socket.
const (
	// backlogPause applies while the server has more to send, since any pause holds it up.
	backlogPause = 2 * time.Millisecond
	// shortPause applies if the time of the next commit is unknown, or if lateness could do harm.
	shortPause = 30 * time.Millisecond
	// longPause applies between commits. A longer one would save little.
	longPause = 250 * time.Millisecond
	// socketLead is how long before a commit the socket is read, so that its messages are decoded in time.
	socketLead = 20 * time.Millisecond
)

// natsPace says how long messages may wait in the socket, so that the process does not wake for each.
type natsPace struct {
	// interval is the time between commits, which fall on its multiples. Zero means that it is unknown.
	interval time.Duration
	// longest is shortPause or longPause.
	longest time.Duration
	// backlog says that the server holds at least another pull's messages.
	backlog atomic.Bool
}

// limit returns the longest pause that may begin now. It is safe for concurrent use.
func (p *natsPace) limit(now time.Time) time.Duration {
	switch {
	case p.backlog.Load():
		return backlogPause
	case p.interval == 0:
		return shortPause
	}
	return min(untilRead(now, p.interval, min(socketLead, p.interval/2)), p.longest)
}
