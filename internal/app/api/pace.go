package api

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"time"
)

const (
	// defaultClientWait outlasts a network's hiccup. Until then a client keeps a slot and a snapshot's parts.
	defaultClientWait = 30 * time.Second
	// defaultClientRate, in bytes a second, is within reach of a poor mobile link.
	defaultClientRate = 64 << 10
	// pacedWrite is how much is written under one deadline. Less would cost more system calls.
	pacedWrite = 256 << 10
)

// patience is how much longer a client may keep the server waiting. Waiting spends it and bytes
// earn it back, so a trickle runs out as a silence does, and the server's own work costs nothing.
type patience struct {
	left, most time.Duration
	rate       int64
	connection *connection // It is told how far behind the client is. It may be nil.
}

func (p *patience) spend(setDeadline func(time.Time) error, transfer func([]byte) (int, error), data []byte) (int, error) {
	start := time.Now()
	_ = setDeadline(start.Add(p.left)) // Not every writer has one.
	p.connection.setBehind(new(start.Add(p.left - p.most)))
	n, err := transfer(data)
	p.connection.setBehind(nil)
	p.left = min(p.most, p.left-time.Since(start)+time.Duration(n)*time.Second/time.Duration(p.rate))
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = fmt.Errorf("the client fell %v behind %d bytes a second, the least that http.limits allows: %w", p.most, p.rate, os.ErrDeadlineExceeded)
	}
	return n, err
}

// pace owns the connection's deadlines, and cuts off clients that are too slow.
func (s *server) pace(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		controller, full := http.NewResponseController(w), patience{s.ClientWait, s.ClientWait, s.ClientRate, connectionOf(r)}
		if r.ContentLength != 0 {
			_ = controller.SetWriteDeadline(time.Time{}) // "100 Continue" may follow a long wait for a slot.
			// net/http reads on through a body that the route leaves.
			_ = controller.SetReadDeadline(time.Now().Add(s.ClientWait))
			r = r.WithContext(r.Context())
			r.Body = &pacedBody{ReadCloser: r.Body, controller: controller, patience: full}
		}
		paced := &pacedWriter{w, controller, full}
		defer paced.allowFlush()
		next.ServeHTTP(paced, r)
	})
}

type pacedBody struct {
	io.ReadCloser
	controller *http.ResponseController
	patience   patience
	err        error
}

func (b *pacedBody) Read(p []byte) (n int, err error) {
	if b.err == nil {
		n, b.err = b.patience.spend(b.controller.SetReadDeadline, b.ReadCloser.Read, p)
		if errors.Is(b.err, io.EOF) {
			_ = b.controller.SetReadDeadline(time.Time{}) // If it passed, the server would cancel the request.
		}
	}
	return n, b.err
}

// pacedWriter has no Unwrap, so that no route can lift a deadline.
type pacedWriter struct {
	http.ResponseWriter
	controller *http.ResponseController
	patience   patience
}

func (w *pacedWriter) Write(p []byte) (written int, err error) {
	for written < len(p) && err == nil {
		var n int
		n, err = w.patience.spend(w.controller.SetWriteDeadline, w.ResponseWriter.Write, p[written:min(len(p), written+pacedWrite)])
		written += n
	}
	return written, err
}

func (w *pacedWriter) Flush() {
	w.allowFlush()
	_ = w.controller.Flush() // It fails only if the client has gone.
}

func (w *pacedWriter) allowFlush() {
	_ = w.controller.SetWriteDeadline(time.Now().Add(w.patience.most))
}
