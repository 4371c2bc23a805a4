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
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/retry"
	"github.com/mergesink/mergesink/internal/broker/connect"
)

// pullWait is how long a pull lasts. Each one that ends unfilled costs a look at the stream,
// which is what finds a purge or a lost delivery on a quiet stream.
const pullWait = 2 * time.Second

// filteredPullWait replaces it where other subjects share a limits stream. Their messages are
// taken for lost ones of ours if they are removed before a look has passed them.
const filteredPullWait = 250 * time.Millisecond

// natsSource reads a stream in sessions. A session sets a consumer up at the position, and
// ends at the first sign that a delivery may have gone missing.
type natsSource struct {
	options   NATSOptions
	address   string // The servers, without credentials.
	apiPrefix string // What the subjects of JetStream's API start with, up to a dot.
	pullWait  time.Duration
	canReset  func(serverVersion string) bool
	outages   *retry.Outages
	ledger    *natsLedger
	abort     atomic.Pointer[context.CancelCauseFunc] // Ends the session, when the connection is lost.

	reconnectErr atomic.Pointer[error] // Why the client's last try to connect again failed.

	mu   sync.Mutex
	used bool

	// These belong to Run, and then to Close.
	conn      *nats.Conn
	connected bool                // Whether a connection has ever been made, which shows the TLS options to be right.
	answered  bool                // Whether JetStream has ever answered, which shows apiPrefix to be right.
	handle    func(*Batch) error  // Under Run's context, which outlives a session's.
	at        checkpoint.Position // After everything handed over.
	started   bool                // Whether at is set.
	owed      []delivery          // Awaiting their commit, to be acknowledged; in order.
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

// maxName leaves room within the server's 255 bytes for holderSuffix.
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

// halting marks an error that waiting will not cure.
type halting struct{ error }

func (h halting) Unwrap() error { return h.error }

func (s *natsSource) Run(ctx context.Context, from []checkpoint.Position, h Handler) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.used {
		return errRunTwice
	}
	handling := ctx
	if s.options.AtMostOnce { // What has been received cannot be read again after a stop.
		var cancel context.CancelFunc
		handling, cancel = outlast(ctx, closeTimeout)
		defer cancel()
	}
	s.used, s.handle = true, func(b *Batch) error { return h(handling, b) }
	if i := slices.IndexFunc(from, func(p checkpoint.Position) bool { return p.Source == s.options.Stream }); i >= 0 {
		s.at, s.started = from[i], true
		s.ledger.commit(from)
	} else if len(from) > 0 {
		s.options.Start = Start{} // The stream is new, but the pipeline is not.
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
		if halt, ok := errors.AsType[halting](err); ok {
			return halt.error
		}
		s.owed = nil // They are delivered again, and the stream may no longer be the same one.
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
	if _, halt := errors.AsType[halting](err); !halt && errors.Is(context.Cause(sessionCtx), errDropped) {
		err = s.unreachable(errDropped)
	}
	return pulled, err
}

// hand passes b to the handler.
func (s *natsSource) hand(b *Batch) error {
	s.at, s.started = b.Position, true
	s.ledger.handing(b)
	if err := s.handle(b); err != nil {
		return halting{err}
	}
	return nil
}

// lose reports a loss, or halts.
func (s *natsSource) lose(l loss) error {
	b, err := l.settle(s.name(), s.options.ContinueOnGap, s.options.Logger)
	if err != nil {
		if l.mark != nil {
			_ = s.hand(l.mark) // The loss is the better reason to give for the halt.
		}
		return halting{err}
	}
	b.Urgent = true
	return s.hand(b)
}

func (s *natsSource) name() string { return fmt.Sprintf("NATS stream %q", s.options.Stream) }

func (s *natsSource) Committed(positions []checkpoint.Position) { s.ledger.commit(positions) }

func (s *natsSource) Status() Status {
	waiting, lag := s.outages.Cause(), s.ledger.lag()
	if s.options.AtMostOnce { // Plain subjects keep nothing from before the first look.
		lag.Undated = false
	}
	return Status{Waiting: waiting, Partitions: []Lag{lag}}
}

// Close does not fail for want of a server: what is not acknowledged now is at the next start.
func (s *natsSource) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.used = true
	if s.conn == nil {
		return nil
	}
	if len(s.owed) > 0 {
		if err := s.acknowledgeLast(); err != nil {
			s.options.Logger.Warn("cannot acknowledge the last messages until the next start; the tables are not affected", "cause", err)
		}
	}
	s.conn.Close()
	s.conn = nil
	return nil
}
