package api

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mergesink/mergesink/internal/base/fault"
)

const (
	// spareConnections may be open beyond the limit, so that health probes are answered while
	// every other connection is being served.
	spareConnections = 32
	// stallTime is how far a client must be behind the least rate to lose its place to another request.
	stallTime = time.Second
	// crowdedLogInterval keeps a flood of connections from flooding the log too.
	crowdedLogInterval = time.Minute

	// A request's head is held in memory before its credentials can be checked. Any connection may
	// send smallHead, which holds an ordinary one; only largeHeads at a time may send more.
	smallHead  = 16 << 10
	largeHeads = 8
)

var errCrowded = fault.New(fault.TooManyQueries,
	"all connections are serving other requests; nothing was done, so send it again, or raise http.limits.connections")

// LimitConnections returns a listener that serves at most limit connections. One more takes the
// place of one that is idle or stalled, so that such clients cannot keep others out. The server
// must use [ConnContext].
func LimitConnections(l *net.TCPListener, limit int, log *slog.Logger) net.Listener {
	return &connections{TCPListener: l, limit: limit, log: log}
}

// connections is a listener that knows what each of its connections is doing.
type connections struct {
	*net.TCPListener
	limit int
	log   *slog.Logger

	mu       sync.Mutex    // It guards the fields below, and those of each connection that say so.
	open     []*connection // The oldest first.
	large    []*connection // Those past smallHead, the oldest first.
	turnouts int           // The connections closed and requests refused since the last warning.
	warned   time.Time
}

// connection is one accepted connection.
type connection struct {
	*net.TCPConn
	of *connections

	// behindSince is, while a request waits for this client, the time at which the client
	// stopped keeping up. Otherwise it is nil.
	behindSince atomic.Pointer[time.Time]

	// Guarded by of.mu.
	known bool // A request on it has been admitted.
	busy  bool // Such a request is being served.
	head  int  // Bytes read towards the next request.
}

func (l *connections) Accept() (net.Conn, error) {
	tcp, err := l.AcceptTCP()
	if err != nil {
		return nil, err
	}
	c := &connection{TCPConn: tcp, of: l}
	if displaced := l.add(c); displaced != nil {
		l.noteCrowding()
		_ = displaced.Close()
	}
	return c, nil
}

// add returns the connection that must close to make room for c, if any.
func (l *connections) add(c *connection) *connection {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.open = append(l.open, c)
	if len(l.open) <= l.limit {
		return nil
	}
	// A stranger has had no request admitted. A few of them are probes, or newcomers about to show
	// their credentials, and so they outlast idle connections.
	var stranger, idle *connection
	strangers := 0
	for _, c := range l.open {
		if !c.known {
			stranger = cmp.Or(stranger, c)
			strangers++
		} else if !c.busy {
			idle = cmp.Or(idle, c)
		}
	}
	switch {
	case strangers > max(1, l.limit/4):
		return stranger
	case idle != nil:
		return idle
	case len(l.open) > l.limit+spareConnections:
		return stranger
	}
	return nil
}

// noteCrowding counts a client that was turned out, and warns of those now and then.
func (l *connections) noteCrowding() {
	l.mu.Lock()
	l.turnouts++
	turnouts, due := l.turnouts, time.Since(l.warned) >= crowdedLogInterval
	if due {
		l.turnouts, l.warned = 0, time.Now()
	}
	l.mu.Unlock()
	if due {
		l.log.Warn("HTTP connections are at their limit, so idle and stalled ones are closed and further requests get a 503; "+
			"look for a client that leaks or stalls them, or raise http.limits.connections", "limit", l.limit, "closed_or_refused", turnouts)
	}
}

func (c *connection) Read(p []byte) (int, error) {
	n, err := c.TCPConn.Read(p)
	if displaced := c.count(n); displaced != nil {
		_ = displaced.Close()
	}
	return n, err
}

// count returns the connection that must close to make room for n more bytes of a head, if any.
func (c *connection) count(n int) *connection {
	l := c.of
	l.mu.Lock()
	defer l.mu.Unlock()
	if c.busy {
		return nil
	}
	c.head += n
	if c.head > smallHead && c.head-n <= smallHead {
		l.large = append(l.large, c)
		if len(l.large) > largeHeads {
			return l.large[0]
		}
	}
	return nil
}

func (c *connection) Close() error {
	l := c.of
	l.mu.Lock()
	l.open, l.large = without(l.open, c), without(l.large, c)
	l.mu.Unlock()
	if err := c.TCPConn.Close(); !errors.Is(err, net.ErrClosed) {
		return err
	}
	return nil
}

func without(list []*connection, c *connection) []*connection {
	return slices.DeleteFunc(list, func(other *connection) bool { return other == c })
}

// admit protects the connection until rest is called. If the limit is already being served, the
// client that has stalled for longest loses its place, or else this request is refused.
func (c *connection) admit() error {
	if c == nil {
		return nil
	}
	displaced := c.of.startServing(c)
	if displaced == nil {
		return nil
	}
	c.of.noteCrowding()
	if displaced == c {
		return errCrowded
	}
	_ = displaced.Close()
	return nil
}

// startServing returns the connection that must give way for c to be served, if any. That is c
// itself if no other has stalled.
func (l *connections) startServing(c *connection) (displaced *connection) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.open) > l.limit {
		displaced = l.worstServed(c)
	}
	if displaced != c {
		c.known, c.busy, c.head = true, true, 0
		l.large = without(l.large, c)
		l.open = without(l.open, displaced) // No other request may count on the same place.
	}
	return displaced
}

// worstServed returns nil if fewer than the limit are being served. Otherwise it returns the
// connection that has stalled for longest, or else newcomer. It needs the lock.
func (l *connections) worstServed(newcomer *connection) *connection {
	worst, earliest, busy := newcomer, time.Now().Add(-stallTime), 0
	for _, c := range l.open {
		if !c.busy {
			continue
		}
		busy++
		if since := c.behindSince.Load(); since != nil && since.Before(earliest) {
			worst, earliest = c, *since
		}
	}
	if busy < l.limit {
		return nil
	}
	return worst
}

// rest ends the protection that admit gave.
func (c *connection) rest() {
	if c == nil {
		return
	}
	c.of.mu.Lock()
	defer c.of.mu.Unlock()
	c.busy, c.head = false, 0
	c.of.large = without(c.of.large, c)
}

// setBehind notes since when the client has not kept up, or with nil that nothing waits for it.
func (c *connection) setBehind(since *time.Time) {
	if c != nil {
		c.behindSince.Store(since)
	}
}

type connectionKey struct{}

// ConnContext is for [http.Server.ConnContext].
func ConnContext(ctx context.Context, c net.Conn) context.Context {
	if secured, ok := c.(*tls.Conn); ok {
		c = secured.NetConn()
	}
	return context.WithValue(ctx, connectionKey{}, c)
}

// connectionOf returns nil if the listener is not one of [LimitConnections].
func connectionOf(r *http.Request) *connection {
	c, _ := r.Context().Value(connectionKey{}).(*connection)
	return c
}
