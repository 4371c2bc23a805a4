package natswire

import (
	"net"
	"time"
)

const (
	// minPause is the first pause of a flow.
	minPause = time.Millisecond
	// steadyGap is the longest silence within a steady flow. Among sparser messages, the end of a pause
	// would be one more wake-up for each.
	steadyGap = 30 * time.Millisecond
	// stepBytes is how much a pause should gather. More would crowd the socket's buffer.
	stepBytes = 256 << 10
)

// pacedConn is a socket that pauses after it has been read empty, so that many small writes of the
// server are read together. Waking the process costs as much as some tens of messages do.
//
// Bytes that come after a silence are read at once. A write ends a pause, since it may be a request, and
// the pauses then grow again from nothing. So a quick answer is also read quickly.
type pacedConn struct {
	net.Conn
	socket *net.TCPConn
	// hurry holds a token after a write or a close.
	hurry chan struct{}
	// limit returns the longest pause that may begin at a time.
	limit func(time.Time) time.Duration

	// Only the reader uses the fields below.
	timer *time.Timer
	pause time.Duration
	// empty says that the last read left nothing in the socket.
	empty bool
	// resumed is when rest last returned, and gathered is how many bytes were read since.
	resumed  time.Time
	gathered int
}

func newPacedConn(socket *net.TCPConn, limit func(time.Time) time.Duration) *pacedConn {
	return &pacedConn{Conn: socket, socket: socket, limit: limit, hurry: make(chan struct{}, 1), timer: time.NewTimer(0)}
}

func (c *pacedConn) Read(p []byte) (int, error) {
	if c.empty {
		c.rest()
	}
	n, err := c.Conn.Read(p)
	c.empty, c.gathered = n < len(p), c.gathered+n
	return n, err
}

// rest pauses if bytes are arriving steadily.
func (c *pacedConn) rest() {
	now := time.Now()
	steady := now.Sub(c.resumed) < steadyGap
	select {
	case <-c.hurry:
		steady = false
	default:
	}
	c.pause, c.gathered, c.resumed = nextPause(c.pause, c.gathered), 0, now
	if !steady {
		c.pause = 0
		return
	}
	c.pause = min(c.pause, c.limit(now))
	if c.pause > 0 {
		c.sleep()
		c.resumed = time.Now()
	}
}

// sleep waits until the pause is over, or until a write or a close.
func (c *pacedConn) sleep() {
	// The runtime's poller would otherwise wake for each packet, although no goroutine waits for it.
	setLowWater(c.socket, stepBytes)
	defer setLowWater(c.socket, 1)
	c.timer.Reset(c.pause)
	select {
	case <-c.timer.C:
	case <-c.hurry:
		c.timer.Stop()
		c.pause = 0
	}
}

// nextPause returns the pause that follows one which gathered so many bytes.
func nextPause(last time.Duration, gathered int) time.Duration {
	switch {
	case gathered > stepBytes:
		last /= 2
	case gathered < stepBytes/8:
		last *= 4
	case gathered < stepBytes/2:
		last *= 2
	}
	return max(last, minPause)
}

func (c *pacedConn) Write(p []byte) (int, error) {
	raise(c.hurry)
	return c.Conn.Write(p)
}

func (c *pacedConn) Close() error {
	defer raise(c.hurry)
	return c.Conn.Close()
}

// raise leaves a token in a channel that has room for one.
func raise(signal chan<- struct{}) {
	select {
	case signal <- struct{}{}:
	default:
	}
}
