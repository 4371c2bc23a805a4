package consumer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
	"unicode"

	"github.com/nats-io/nats.go"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/base/budget"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/retry"
	"github.com/mergesink/mergesink/internal/broker/connect"
	"github.com/mergesink/mergesink/internal/broker/natswire"
)

// pullWait is how long a pull lasts. After a pull that expires unfilled, the source checks the
// stream's state, which is how it notices a purge or a lost delivery on a quiet stream.
const pullWait = 2 * time.Second

// filteredPullWait replaces pullWait on a limits stream that also holds other subjects. If their
// messages are removed before a check has moved the position past them, they are mistaken for lost
// messages, so the checks must be frequent.
const filteredPullWait = 250 * time.Millisecond

// natsSource reads a stream in sessions. A session sets a consumer up at the position, and
// ends at the first sign that a delivery may have gone missing.
type natsSource struct {
	options NATSOptions
	// address names the servers, without credentials.
	address string
	// apiPrefix starts the subjects of JetStream's API, and ends with a dot.
	apiPrefix string
	pullWait  time.Duration
	canReset  func(serverVersion string) bool
	outages   *retry.Outages
	ledger    *natsLedger
	// abort ends the current session. The client's callback calls it when the connection is lost.
	abort atomic.Pointer[context.CancelCauseFunc]

	// reconnectErr is why the client's last attempt to reconnect failed.
	reconnectErr atomic.Pointer[error]

	// mu guards used and all fields below it. Run holds mu until it returns, so Close waits for Run.
	mu   sync.Mutex
	used bool

	conn *nats.Conn
	tap  natswire.Tap
	// memory counts the messages that have arrived and are not yet handed over.
	memory sharedPool
	// connected is set once a connection has been made, which proves the TLS options right.
	connected bool
	// answered is set once JetStream has answered, which proves apiPrefix right.
	answered bool
	// handle calls the handler under Run's context, which outlives the context of a session.
	handle func(*Batch) error
	// at is the position after everything that was handed over.
	at checkpoint.Position
	// started is set once at is valid.
	started bool
	// unacked holds, in order, the deliveries to acknowledge once they are committed.
	unacked []unackedMessage
}

// NewNATS checks the options and returns a source, which does no I/O until it is run.
func NewNATS(o NATSOptions) (Source, error) {
	if o.AtMostOnce {
		if err := checkPlain(o); err != nil {
			return nil, err
		}
	}
	o.Subjects, o.Durable = slices.Clone(o.Subjects), cmp.Or(o.Durable, "mergesink")
	address, err := natsAddress(o)
	if o.AtMostOnce {
		o.Stream = plainSource
	} else {
		err = cmp.Or(err, checkName("stream", o.Stream))
	}
	err = cmp.Or(err, checkName("durable", o.Durable), checkSubjects(o.Subjects), checkServerOptions(o), checkCommon(o.Start, o.FetchBytes))
	if err != nil {
		return nil, err
	}
	o.FetchBytes, o.Logger = cmp.Or(o.FetchBytes, defaultFetchBytes), loggerOrDiscard(o.Logger)
	return &natsSource{options: o, address: address, apiPrefix: connect.JetStreamPrefix(o.Domain, o.APIPrefix),
		pullWait: pullWait, canReset: resetsConsumers, ledger: newNATSLedger(o.Stream),
		outages: retry.NewOutages(o.Logger, "the source", fmt.Errorf("connecting to NATS %s", address))}, nil
}

// checkServerOptions checks the options that depend on where JetStream runs.
func checkServerOptions(o NATSOptions) error {
	elsewhere := o.Domain != "" || o.APIPrefix != ""
	switch {
	case o.Domain != "" && o.APIPrefix != "":
		return fault.New(fault.BadArguments, "domain and api_prefix both say where JetStream is; keep one")
	case elsewhere && (o.Embedded != nil || o.AtMostOnce):
		return fault.New(fault.BadArguments, "domain and api_prefix are for a stream on another server; remove them with embedded or at_most_once")
	case o.EmbeddedMaxAge < 0, o.EmbeddedMaxAge > 0 && (o.Embedded == nil || o.AtMostOnce):
		return fault.New(fault.BadArguments, "max_age is a positive time for which an embedded stream keeps messages; remove it from any other source")
	case o.Domain != "":
		return connect.CheckJetStreamDomain(o.Domain)
	case o.APIPrefix != "":
		return connect.CheckJetStreamPrefix(o.APIPrefix)
	}
	return nil
}

// maxName is the longest stream or consumer name. It leaves room for holderSuffix within the server's
// limit of 255 bytes.
const maxName = 240

func checkName(option, name string) error {
	if name == "" {
		return fault.New(fault.BadArguments, "nats needs a %s: the name of a JetStream stream", option)
	}
	if len(name) > maxName || strings.ContainsAny(name, `.*>/\`) || strings.ContainsFunc(name, isBlank) {
		return fault.New(fault.BadArguments, `%s %q is not a NATS name, which is up to %d bytes without spaces or any of . * > / \`, option, name, maxName)
	}
	return nil
}

func isBlank(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }

// haltError marks an error that waiting will not cure. It ends Run, whereas any other error only ends
// the session.
type haltError struct{ error }

func (h haltError) Unwrap() error { return h.error }

func (s *natsSource) Run(ctx context.Context, from []checkpoint.Position, h Handler) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.used {
		return errRunTwice
	}
	s.memory = newSharedPool(ctx, budget.Fetching, s.outages)
	handling := ctx
	// Messages on plain subjects cannot be read again, so the handler gets extra time to take those
	// already received.
	if s.options.AtMostOnce {
		var cancel context.CancelFunc
		handling, cancel = outlast(ctx, closeTimeout)
		defer cancel()
	}
	s.used, s.handle = true, func(b *Batch) error { return h(handling, b) }
	if i := slices.IndexFunc(from, func(p checkpoint.Position) bool { return p.Source == s.options.Stream }); i >= 0 {
		s.at, s.started = from[i], true
		s.ledger.commit(from)
	} else if len(from) > 0 {
		// The pipeline has run on another stream, so start no longer applies, and this stream is read
		// whole.
		s.options.Start = Start{}
	}
	return s.runSessions(ctx)
}

// runSessions starts one session after another, until ctx ends or one halts.
func (s *natsSource) runSessions(ctx context.Context) error {
	var pause retry.Backoff
	for {
		pulled, err := s.runSession(ctx)
		if ctx.Err() != nil {
			return nil //nolint:nilerr // A stop is what ended the session.
		}
		if halt, ok := errors.AsType[haltError](err); ok {
			return halt.error
		}
		// The next session gets these messages again. Acknowledging them now could reach a stream that
		// has been replaced.
		s.unacked = nil
		if pulled {
			pause = retry.Backoff{}
		}
		s.outages.Report("stream", err)
		s.leaveIsolatedServer(err)
		retry.Sleep(ctx, pause.Next())
	}
}

// runSession returns why a session ended, and whether it got as far as pulling.
func (s *natsSource) runSession(ctx context.Context) (pulled bool, err error) {
	sessionCtx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	s.abort.Store(&abort)
	switch err = s.connect(ctx); {
	case err != nil:
	case s.options.AtMostOnce:
		pulled, err = (&plainSession{natsSource: s}).run(sessionCtx)
	default:
		session := natsSession{natsSource: s}
		err = s.explain(session.run(sessionCtx))
		pulled = session.pulled
	}
	if _, halt := errors.AsType[haltError](err); !halt && errors.Is(context.Cause(sessionCtx), errDropped) {
		err = s.unreachable(errDropped)
	}
	return pulled, err
}

// hand moves the source's position to b's, and passes b to the handler. The handler's error halts the
// source.
func (s *natsSource) hand(b *Batch) error {
	s.at, s.started = b.Position, true
	s.ledger.handing(b)
	if err := s.handle(b); err != nil {
		return haltError{err}
	}
	return nil
}

// lose hands over the report of a loss. If the source may not continue after a gap, lose returns the
// error to halt with.
func (s *natsSource) lose(l loss) error {
	b, err := l.reportOrHalt(s.name(), s.options.ContinueOnGap, s.options.Logger)
	if err != nil {
		if l.mark != nil {
			// If the handler fails too, the loss is still the better reason to give for the halt.
			_ = s.hand(l.mark)
		}
		return haltError{err}
	}
	b.Urgent = true
	return s.hand(b)
}

func (s *natsSource) name() string { return fmt.Sprintf("NATS stream %q", s.options.Stream) }

func (s *natsSource) Committed(positions []checkpoint.Position) { s.ledger.commit(positions) }

func (s *natsSource) Status() Status {
	waiting, lag := s.outages.Cause(), s.ledger.lag()
	// Plain subjects keep no messages from before the subscription, so the age is always known.
	if s.options.AtMostOnce {
		lag.Undated = false
	}
	return Status{Waiting: waiting, Partitions: []Lag{lag}}
}

// Close acknowledges the last committed messages. If no server answers, Close only logs a warning,
// because the next start acknowledges them.
func (s *natsSource) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.used = true
	if s.conn == nil {
		return nil
	}
	if len(s.unacked) > 0 {
		if err := s.acknowledgeLast(); err != nil {
			s.options.Logger.Warn("cannot acknowledge the last messages until the next start; the tables are not affected", "cause", err)
		}
	}
	s.conn.Close()
	s.conn = nil
	return nil
}
