package deadletter

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/broker/connect"
)

// subject is the outlet that publishes letters to a NATS subject.
type subject struct {
	NATSForward
	pipeline string
	embedded nats.InProcessConnProvider

	conn *nats.Conn
	js   jetstream.JetStream
	// connected is set once a connection has been made, which proves the TLS options right.
	connected bool
}

func (s *subject) check(ctx context.Context) error {
	if err := s.connect(ctx); err != nil || s.Avoid == "" {
		return err
	}
	stream, err := s.js.StreamNameBySubject(ctx, s.Subject)
	if stream == s.Avoid {
		return fmt.Errorf("NATS stream %q, which the pipeline reads, also stores %q, so each dead letter would come back for ever; choose another subject", stream, s.Subject)
	} else if errors.Is(err, jetstream.ErrStreamNotFound) || errors.Is(err, nats.ErrNoResponders) {
		return nil
	}
	return s.describe(err)
}

// connect opens a connection unless one is up. The client's own reconnecting is off, so that each
// failed attempt returns its cause.
func (s *subject) connect(ctx context.Context) (err error) {
	if s.conn != nil && s.conn.IsConnected() {
		return nil
	}
	// The error handler does nothing, because the errors are read from LastError.
	options := append([]nats.Option{nats.Name("mergesink"), nats.NoReconnect(), connect.NATSDialer(ctx),
		nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {})}, s.Security...)
	if s.URL == "" {
		options = append(options, nats.InProcessServer(s.embedded))
	}
	if s.conn, err = nats.Connect(s.URL, options...); err != nil {
		hosts, _ := connect.NATSHosts(s.URL)
		return fmt.Errorf("cannot reach NATS at %s: %w", hosts, connect.ExplainNATS(err, s.connected))
	}
	s.connected = true
	s.js, err = jetstream.NewWithAPIPrefix(s.conn, connect.JetStreamPrefix(s.Domain, s.APIPrefix))
	return err
}

// JetStream's codes for a message past its stream's max_msg_size, and for headers past 64 KiB.
const messageTooLarge, headersTooLarge = 10054, 10097

// describe turns a publish error into errTooLarge, or adds the subject and the server's last error to
// it.
func (s *subject) describe(err error) error {
	refusal, _ := errors.AsType[*jetstream.APIError](err)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, nats.ErrMaxPayload), refusal != nil && (refusal.ErrorCode == messageTooLarge || refusal.ErrorCode == headersTooLarge):
		return errTooLarge
	}
	return fmt.Errorf("cannot publish to NATS subject %q: %w", s.Subject, cmp.Or(s.conn.LastError(), err))
}

// lookupTimeout bounds the question that explainUnanswered asks, which may go unanswered too.
const lookupTimeout = 2 * time.Second

// explainUnanswered returns why no stream confirmed a letter: either no stream stores the subject, or
// the stream has no leader.
func (s *subject) explainUnanswered(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	stream, err := s.js.StreamNameBySubject(ctx, s.Subject)
	switch {
	case err == nil:
		return fmt.Errorf("NATS stream %q, which stores %q, has no leader that this server can reach", stream, s.Subject)
	case errors.Is(err, jetstream.ErrStreamNotFound), errors.Is(err, nats.ErrNoResponders):
		return fmt.Errorf(`no NATS stream stores %q; create one, or set "at_most_once: true" under "dead_letters" to publish without one`, s.Subject)
	}
	// If the server refused the lookup, this connection would keep reporting that refusal.
	s.close()
	return fmt.Errorf("no NATS stream answers for %q: either none stores it, or that stream has no leader", s.Subject)
}

func (s *subject) send(ctx context.Context, letters []letter) []error {
	confirmations := slicex.Map(letters, func(l letter) func() error { return s.publish(ctx, s.message(l)) })
	// The server reports a refused publish before it answers the flush.
	flushErr := cmp.Or(s.conn.FlushWithContext(ctx), s.conn.LastError())
	errs := make([]error, len(letters))
	for i, confirmed := range confirmations {
		errs[i] = s.describe(flushErr)
		if flushErr == nil {
			errs[i] = s.describe(confirmed())
		}
	}
	unanswered := sync.OnceValue(func() error { return s.explainUnanswered(ctx) })
	for i, err := range errs {
		if errors.Is(err, jetstream.ErrNoStreamResponse) {
			errs[i] = unanswered()
		}
	}
	if flushErr != nil || ctx.Err() != nil {
		// This connection would keep its last error and its unconfirmed messages for ever, so the next
		// round opens a new one.
		s.close()
	}
	return errs
}

// publish sends m, and returns a function that waits for the outcome.
func (s *subject) publish(ctx context.Context, m *nats.Msg) func() error {
	if s.AtMostOnce {
		err := s.conn.PublishMsg(m)
		return func() error { return err }
	}
	ack, err := s.js.PublishMsgAsync(m, jetstream.WithRetryAttempts(0))
	return func() error {
		if err != nil {
			return err
		}
		select {
		case <-ack.Ok():
			return nil
		case err := <-ack.Err():
			return err
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// natsHeader matches the names that NATS can carry.
var natsHeader = regexp.MustCompile(`^[\w.-]+$`)

// message converts a letter to a NATS message, with an ID by which JetStream can drop a repeat. It
// leaves out the original's "Nats-" headers, because the server would obey them.
func (s *subject) message(l letter) *nats.Msg {
	m := &nats.Msg{Subject: s.Subject, Data: l.payload, Header: nats.Header{}}
	for _, h := range l.headers {
		if natsHeader.MatchString(h.name) && !strings.HasPrefix(strings.ToLower(h.name), "nats-") {
			m.Header.Add(h.name, oneLine.Replace(h.value))
		}
	}
	if l.key != nil {
		m.Header.Set(headerPrefix+"key", url.PathEscape(string(l.key)))
	}
	m.Header.Set(jetstream.MsgIDHeader, fmt.Sprintf("%s-%d-%d", s.pipeline, l.time, l.number))
	return m
}

var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

func (s *subject) close() {
	if s.conn != nil {
		s.conn.Close()
	}
}
