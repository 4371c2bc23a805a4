package nats

import (
	"context"
	"io"
	"net"
	"sync"
)

// link relays the route that one node opens to another, so that it can be cut.
type link struct {
	from, to *Node
	listener net.Listener

	// mu guards up and end.
	mu sync.Mutex
	// up is a context that ends when the link is cut, and end ends it.
	up  context.Context
	end context.CancelFunc
}

// newLink returns a link that is cut.
func newLink(from, to *Node) (*link, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	l := &link{from: from, to: to, listener: listener}
	l.up, l.end = context.WithCancel(context.Background())
	l.end()
	go l.accept()
	return l, nil
}

func (l *link) accept() {
	for {
		conn, err := l.listener.Accept()
		if err != nil {
			return
		}
		l.mu.Lock()
		up := l.up
		l.mu.Unlock()
		go l.relay(up, conn)
	}
}

// relay copies both ways, until either side closes or up ends.
func (l *link) relay(up context.Context, near net.Conn) {
	defer near.Close()
	if up.Err() != nil {
		return
	}
	far, err := net.DialTCP("tcp", nil, &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: l.to.route})
	if err != nil {
		return
	}
	defer far.Close()
	open, end := context.WithCancel(up)
	defer end()
	copyTo := func(dst, src net.Conn) {
		_, _ = io.Copy(dst, src) // Any error ends the connection, as a close does.
		end()
	}
	go copyTo(near, far)
	go copyTo(far, near)
	<-open.Done()
}

// cut closes the link's connections. New ones are closed too, until restore is called.
func (l *link) cut() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.end()
}

func (l *link) restore() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.up.Err() != nil {
		l.up, l.end = context.WithCancel(context.Background())
	}
}

func (l *link) close() {
	l.listener.Close()
	l.cut()
}
