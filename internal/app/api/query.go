package api

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/query"
	"github.com/mergesink/mergesink/internal/sql"
)

// query serves ClickHouse's HTTP interface.
func (s *server) query(w http.ResponseWriter, r *http.Request) {
	id := cmp.Or(r.URL.Query().Get("query_id"), r.Header.Get("X-ClickHouse-Query-Id"), rand.Text())
	w.Header().Set("X-ClickHouse-Query-Id", id)
	w.Header().Set("X-ClickHouse-Timezone", "UTC")

	body := newReply(w, r)
	stats, err := s.run(body, r)
	if err == nil {
		body.finish(stats)
		return
	}
	s.logFailure(r.Context(), err, "id", id)
	body.fail(err)
}

// logFailure logs err if it points to a bug or to damaged data. key and value identify the
// statement in the log.
func (s *server) logFailure(ctx context.Context, err error, key, value string) {
	if bug, ok := errors.AsType[*fault.PanicError](err); ok {
		s.Logger.Error("statement failed", key, value, "error", err, "stack", string(bug.Stack))
	} else if code := fault.CodeOf(err); ctx.Err() == nil && (code == fault.Unknown || code == fault.CorruptedData) {
		s.Logger.Error("statement failed", key, value, "error", err)
	}
}

// run reads and executes a request's statement. It takes a slot before it reads the request, so the
// slots also bound the memory of request bodies.
func (s *server) run(body *reply, r *http.Request) (stats query.Statistics, err error) {
	if err := s.acquire(r.Context()); err != nil {
		return stats, err
	}
	defer func() { <-s.slots }()
	session, statement, err := s.prepare(body.w, r)
	if err != nil {
		return stats, err
	}
	return s.execute(r.Context(), session, statement, body)
}

// execute runs a statement within MaxQueryTime. The caller holds a slot.
func (s *server) execute(ctx context.Context, session *query.Session, statement sql.Statement, w io.Writer) (query.Statistics, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, s.MaxQueryTime, fault.New(fault.Timeout,
		"the statement ran for longer than the server's limit of %v; filter on the sorting key to read less", s.MaxQueryTime))
	defer cancel()
	stats, err := session.Run(ctx, statement, w)
	if s.OnQuery != nil {
		s.OnQuery(stats, err)
	}
	return stats, err
}

// acquire takes a statement's slot, waiting for up to QueueTime. The caller frees the slot by
// receiving from s.slots.
func (s *server) acquire(ctx context.Context) error {
	// A free slot is tried first, so that even a very short QueueTime cannot refuse it.
	if tryAcquire(s.slots) {
		return nil
	}
	select {
	case s.slots <- struct{}{}:
		return nil
	case <-ctx.Done():
		return fault.New(fault.Cancelled, "the request was cancelled while it waited for its turn")
	case <-time.After(s.QueueTime):
		return fault.New(fault.TooManyQueries, "%d statements are running, which is the limit; try again shortly", cap(s.slots))
	}
}

// tryAcquire takes one of a semaphore's slots, and reports whether one was free.
func tryAcquire(slots chan<- struct{}) bool {
	select {
	case slots <- struct{}{}:
		return true
	default:
		return false
	}
}

// prepare reads a request, and sets the headers that describe its result.
func (s *server) prepare(w http.ResponseWriter, r *http.Request) (*query.Session, sql.Statement, error) {
	session := s.Engine.NewSession(query.SessionOptions{ReadOnly: r.Method != http.MethodPost, Role: userOf(r).Role})
	statement, err := readRequest(r, session)
	if err != nil {
		return nil, nil, err
	}
	switch statement.(type) {
	case *sql.Set, *sql.Use:
		return nil, nil, fault.New(fault.NotImplemented,
			"SET and USE cannot reach later requests; pass the setting or the database as a URL parameter")
	}
	format, err := session.Format(statement)
	if err != nil {
		return nil, nil, err
	}
	w.Header().Set("Content-Type", format.ContentType)
	w.Header().Set("X-ClickHouse-Format", format.Name)
	return session, statement, nil
}
