package consumer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/base/budget"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/retry"
	"github.com/mergesink/mergesink/internal/broker/connect"
)

// discoverEvery is how often a source looks for new partitions and topics. Each look costs one
// metadata request.
const discoverEvery = 5 * time.Second

var errRunTwice = errors.New("a source runs once, and not after it is closed")

// kafkaSource reads Kafka partitions directly, without joining a consumer group. The client library
// keeps the connections. The source sends the fetches itself, so that their bytes are decoded once, in
// place, and no offset is reset silently.
type kafkaSource struct {
	options KafkaOptions
	cluster connect.Kafka
	// pattern is the compiled TopicPattern, or nil.
	pattern       *regexp.Regexp
	discoverEvery time.Duration
	outages       *retry.Outages
	ledger        *kafkaLedger
	tickets       tickets

	// mu guards used and client, which Run and Close may reach at the same time.
	mu   sync.Mutex
	used bool
	// client is nil before open and after Close.
	client *kgo.Client
}

// NewKafka checks the options and returns a source, which does no I/O until it is run.
func NewKafka(o KafkaOptions) (Source, error) {
	if err := cmp.Or(checkBrokers(o.Brokers), checkTopics(o),
		connect.CheckKafkaLabel("client_id", o.ClientID), connect.CheckKafkaLabel("rack", o.Rack), checkCommon(o.Start, o.FetchBytes)); err != nil {
		return nil, err
	}
	o.Brokers, o.Topics = slices.Clone(o.Brokers), slices.Compact(slices.Sorted(slices.Values(o.Topics)))
	o.FetchBytes, o.Logger = cmp.Or(o.FetchBytes, defaultFetchBytes), loggerOrDiscard(o.Logger)
	s := &kafkaSource{options: o, discoverEvery: discoverEvery, ledger: newKafkaLedger()}
	s.cluster = connect.Kafka{Brokers: o.Brokers, TLS: o.TLS, SASL: o.SASL, ClientID: o.ClientID}.WithHistory()
	s.outages = retry.NewOutages(o.Logger, "the source", fmt.Errorf("connecting to Kafka at %s", strings.Join(o.Brokers, ", ")))
	if o.TopicPattern != "" {
		pattern, err := regexp.Compile(o.TopicPattern)
		if err != nil {
			return nil, fault.New(fault.BadArguments, "topic_pattern is not a regular expression, such as clicks-.*: %w", err)
		}
		pattern.Longest()
		s.pattern = pattern
	}
	return s, nil
}

func checkBrokers(brokers []string) error {
	if len(brokers) == 0 {
		return fault.New(fault.BadArguments, "kafka needs brokers, such as [localhost:9092]")
	}
	for i, broker := range brokers {
		// The text is not shown, since it may hold a password.
		if broker == "" || strings.ContainsAny(broker, "/@, ") || kgo.ValidateOpts(kgo.SeedBrokers(broker)) != nil {
			return fault.New(fault.BadArguments, "broker %d of brokers must be one host:port, such as localhost:9092, with no scheme or user", i+1)
		}
	}
	return nil
}

func checkTopics(o KafkaOptions) error {
	if len(o.Topics) == 0 && o.TopicPattern == "" {
		return fault.New(fault.BadArguments, "kafka needs topics or a topic_pattern")
	}
	for _, topic := range o.Topics {
		if !connect.TopicName.MatchString(topic) {
			return fault.New(fault.BadArguments, "%q is not a topic's name, which is up to 249 letters, digits, '.', '_' and '-'; for a pattern, use topic_pattern", topic)
		}
	}
	return nil
}

// matches reports whether the pattern matches the whole of topic.
func (s *kafkaSource) matches(topic string) bool {
	return s.pattern != nil && s.pattern.FindString(topic) == topic
}

func (s *kafkaSource) Run(ctx context.Context, from []checkpoint.Position, h Handler) error {
	client, err := s.open()
	if err != nil {
		return err
	}
	s.ledger.commit(from)
	running, halt := context.WithCancelCause(ctx)
	r := newKafkaRun(s, client, from, newDispatcher(running, halt, s.ledger.watch(h), s.newWalkRoom(ctx)))
	r.fetching = newSharedPool(ctx, budget.Fetching, s.outages)
	var background sync.WaitGroup
	background.Go(func() { s.mirror(running, client) })
	halt(r.follow(running))
	r.stopWorkers()
	r.dispatcher.wait()
	background.Wait()
	if ctx.Err() != nil {
		return nil //nolint:nilerr // Being stopped is not a failure.
	}
	return context.Cause(running)
}

// open creates the client. It fails if the source has already been used or closed.
func (s *kafkaSource) open() (client *kgo.Client, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.used {
		return nil, errRunTwice
	}
	s.used = true
	s.client, err = s.cluster.Client(kgo.Dialer(s.dial))
	return s.client, err
}

// dial connects to a broker through a tap.
func (s *kafkaSource) dial(ctx context.Context, network, address string) (net.Conn, error) {
	conn, err := s.cluster.Dial(ctx, network, address)
	if err != nil {
		return nil, err
	}
	return newFetchTap(conn, &s.tickets), nil
}

func (s *kafkaSource) Committed(positions []checkpoint.Position) { s.ledger.commit(positions) }

func (s *kafkaSource) Status() Status {
	status := Status{Waiting: s.outages.Cause(), Partitions: s.ledger.lags()}
	unmeasured := slices.IndexFunc(status.Partitions, func(p Lag) bool { return p.Measured.IsZero() })
	// An unknown lag must not be mistaken for a lag of zero.
	if status.Waiting == nil && unmeasured >= 0 {
		p := status.Partitions[unmeasured]
		status.Waiting = fmt.Errorf("asking where %v ends", partitionKey{p.Source, p.Partition})
	}
	return status
}

// Close mirrors the last committed positions to the group. If no broker answers, Close only logs a
// warning, because nothing but lag tools reads the mirrored offsets.
func (s *kafkaSource) Close() error {
	s.mu.Lock()
	client := s.client
	s.used, s.client = true, nil
	s.mu.Unlock()
	if client == nil {
		return nil
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	if err := s.mirrorOnce(ctx, client); err != nil {
		s.warnUnmirrored(err)
	}
	return nil
}
