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
	// defaultClientWait is longer than a brief network outage. It is no longer than that, because a
	// stalled client holds a statement's slot and a snapshot's parts.
	defaultClientWait = 30 * time.Second
	// defaultClientRate is in bytes a second, and is low enough for a poor mobile link.
	defaultClientRate = 64 << 10
	// pacedWrite is how much is written under one deadline. Less would cost more system calls.
	pacedWrite = 256 << 10
)

// waitBudget is how much longer a client may keep the server waiting. Waiting spends the budget,
// and transferred bytes earn it back. So a very slow client runs out as a silent one does, while
// the time that the server works costs the client nothing.
type waitBudget struct {
	// left is the time that remains, and limit is the most that can be saved up.
	left, limit time.Duration
	// rate is how many bytes earn one second.
	rate int64
	// connection is told how far behind the client is. It may be nil.
	connection *connection
}

// spend calls transfer on data with the remaining time as its deadline, and updates the budget.
func (p *waitBudget) spend(setDeadline func(time.Time) error, transfer func([]byte) (int, error), data []byte) (int, error) {
	start := time.Now()
	// The error is ignored because not every ResponseWriter supports deadlines.
	_ = setDeadline(start.Add(p.left))
	p.connection.setBehind(new(start.Add(p.left - p.limit)))
	n, err := transfer(data)
	p.connection.setBehind(nil)
	p.left = min(p.limit, p.left-time.Since(start)+time.Duration(n)*time.Second/time.Duration(p.rate))
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = fmt.Errorf("the client fell %v behind %d bytes a second, the least that http.limits allows: %w", p.limit, p.rate, os.ErrDeadlineExceeded)
	}
	return n, err
}

// pace sets all of the connection's deadlines, and so cuts off clients that are too slow.
func (s *server) pace(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		controller, full := http.NewResponseController(w), waitBudget{s.ClientWait, s.ClientWait, s.ClientRate, connectionOf(r)}
		if r.ContentLength != 0 {
			// The write deadline is cleared because "100 Continue" may be sent only after a long
			// wait for a slot.
			_ = controller.SetWriteDeadline(time.Time{})
			// net/http drains a body that the handler leaves unread, and that read needs a deadline
			// too.
			_ = controller.SetReadDeadline(time.Now().Add(s.ClientWait))
			r = r.WithContext(r.Context())
			r.Body = &pacedBody{ReadCloser: r.Body, controller: controller, budget: full}
		}
		paced := &pacedWriter{w, controller, full}
		defer paced.allowFlush()
		next.ServeHTTP(paced, r)
	})
}

// pacedBody is a request body whose reads spend a waitBudget. Its first error is final.
type pacedBody struct {
	io.ReadCloser
	controller *http.ResponseController
	budget     waitBudget
	err        error
}

func (b *pacedBody) Read(p []byte) (n int, err error) {
	if b.err == nil {
		n, b.err = b.budget.spend(b.controller.SetReadDeadline, b.ReadCloser.Read, p)
		if errors.Is(b.err, io.EOF) {
			// The deadline is cleared, or net/http would cancel the request when it passes.
			_ = b.controller.SetReadDeadline(time.Time{})
		}
	}
	return n, b.err
}

// pacedWriter is a ResponseWriter whose writes spend a waitBudget. It has no Unwrap method, so that
// no handler can remove a deadline.
type pacedWriter struct {
	http.ResponseWriter
	controller *http.ResponseController
	budget     waitBudget
}

func (w *pacedWriter) Write(p []byte) (written int, err error) {
	for written < len(p) && err == nil {
		var n int
		n, err = w.budget.spend(w.controller.SetWriteDeadline, w.ResponseWriter.Write, p[written:min(len(p), written+pacedWrite)])
		written += n
	}
	return written, err
}

func (w *pacedWriter) Flush() {
	w.allowFlush()
	// Flush fails only if the client has gone.
	_ = w.controller.Flush()
}

// allowFlush sets a fresh deadline for sending what net/http has buffered.
func (w *pacedWriter) allowFlush() {
	_ = w.controller.SetWriteDeadline(time.Now().Add(w.budget.limit))
}
