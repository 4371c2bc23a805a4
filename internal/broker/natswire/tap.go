package natswire

import (
	"bytes"
	"cmp"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
)

// Tap serves one client through all of its connections, and one [Inbox] at a time. The zero value is
// ready for use.
type Tap struct {
	// blind says that the tap cannot see the frames of the client's latest connection.
	blind atomic.Bool

	// mu guards the fields below it.
	mu    sync.Mutex
	route route
	// awaited holds the start of each SUB line of the inbox that the library has yet to write.
	awaited [][]byte
}

// route says which messages the tap takes, and where it puts them.
type route struct {
	sids  []string
	inbox *Inbox
}

func (r *route) takes(sid []byte) bool {
	for _, ours := range r.sids {
		if ours == string(sid) {
			return true
		}
	}
	return false
}

// Install is the [nats.Option] that puts the tap on a client's connections. It must come after the
// options that set a custom dialer or a server in this process.
func (t *Tap) Install(o *nats.Options) error {
	switch {
	case o.InProcessServer != nil:
		o.InProcessServer = tappedServer{t, o.InProcessServer}
	case o.CustomDialer != nil:
		o.CustomDialer = tappedDialer{t, o.CustomDialer}
	default:
		o.CustomDialer = tappedDialer{t, cmp.Or(o.Dialer, &net.Dialer{Timeout: o.Timeout})}
	}
	return nil
}

// tappedServer is a server in this process whose connections pass a tap.
type tappedServer struct {
	tap    *Tap
	server nats.InProcessConnProvider
}

func (s tappedServer) InProcessConn() (net.Conn, error) { return s.tap.wrap(s.server.InProcessConn()) }

// tappedDialer is a dialer whose connections pass a tap.
type tappedDialer struct {
	tap    *Tap
	dialer nats.CustomDialer
}

func (d tappedDialer) Dial(network, address string) (net.Conn, error) {
	return d.tap.wrap(d.dialer.Dial(network, address))
}

// SkipTLSHandshake tells the library whether the inner dialer sets up TLS by itself.
func (d tappedDialer) SkipTLSHandshake() bool {
	inner, ok := d.dialer.(interface{ SkipTLSHandshake() bool })
	return ok && inner.SkipTLSHandshake()
}

func (t *Tap) wrap(conn net.Conn, err error) (net.Conn, error) {
	if err != nil {
		return nil, err
	}
	if socket, ok := conn.(*net.TCPConn); ok {
		conn = newPacedConn(socket, t.longestPause)
	}
	t.blind.Store(false)
	return &tappedConn{Conn: conn, tap: t}, nil
}

// divert sends to an inbox the messages of the subscriptions to subjects that the library is about to make.
func (t *Tap) divert(subjects []string, in *Inbox) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.route, t.awaited = route{inbox: in}, nil
	for _, subject := range subjects {
		t.awaited = append(t.awaited, []byte("SUB "+subject+" "))
	}
}

// learn looks in the library's output for the IDs of the awaited subscriptions, which the library has
// no call to tell. An ID is thus known before the server can send a message for it, and the messages
// of one subscription never overtake each other. The library writes only whole lines.
func (t *Tap) learn(output []byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.awaited) == 0 || t.blind.Load() {
		return
	}
	for line := range bytes.Lines(output) {
		if i := slices.IndexFunc(t.awaited, func(start []byte) bool { return bytes.HasPrefix(line, start) }); i >= 0 {
			t.route.sids = append(t.route.sids, string(bytes.TrimSpace(line[len(t.awaited[i]):])))
			t.awaited = slices.Delete(t.awaited, i, i+1)
		}
	}
}

// longestPause returns how long the inbox's messages may gather from now on. Without an inbox there are
// only answers to requests, which are never kept waiting.
func (t *Tap) longestPause(now time.Time) time.Duration {
	if in := t.currentRoute().inbox; in != nil {
		return in.limits.Pause(now)
	}
	return 0
}

func (t *Tap) currentRoute() route {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.route
}
