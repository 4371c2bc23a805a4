package consumer

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// loopbackTLS returns the settings of a server on 127.0.0.1, and of a client that trusts it.
func loopbackTLS() (serving, trusting *tls.Config) {
	donor := httptest.NewTLSServer(nil)
	defer donor.Close()
	roots := x509.NewCertPool()
	roots.AddCert(donor.Certificate())
	return &tls.Config{Certificates: donor.TLS.Certificates}, &tls.Config{RootCAs: roots}
}

// The tap takes messages from some connections, and the library parses those of others.
func TestNATSReadsTheSameOverEveryTransport(t *testing.T) {
	t.Parallel()
	serving, trusting := loopbackTLS()
	for _, transport := range []string{"tcp", "embedded", "tls", "tls first", "websocket"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			options := server.Options{PingInterval: 50 * time.Millisecond, MaxPingsOut: 1000}
			var o NATSOptions
			switch transport {
			case "tls":
				options.TLSConfig, options.TLSTimeout, o.Security = serving, patience.Seconds(), []nats.Option{nats.Secure(trusting)}
			case "tls first":
				options.TLSConfig, options.TLSTimeout, options.TLSHandshakeFirst = serving, patience.Seconds(), true
				o.Security = []nats.Option{nats.Secure(trusting), nats.TLSHandshakeFirst()}
			case "websocket":
				options.Websocket = server.WebsocketOpts{Host: "127.0.0.1", Port: server.RANDOM_PORT, NoTLS: true}
			}
			s := startNATSWith(t, options, o.Security...)
			s.create(jetstream.StreamConfig{})
			switch transport {
			case "embedded":
				o.Embedded = s.server
			case "websocket":
				o.URL = s.server.WebsocketURL()
			default:
				o.URL = s.server.ClientURL()
			}
			o.Subjects = []string{"s.>"}
			plain, stream := o, o
			plain.AtMostOnce, stream.Stream = true, "S"
			tapped := transport == "tcp" || transport == "embedded"
			s.expectMixedMessages(tapped, plain, stream)
		})
	}
}

// expectMixedMessages publishes messages of many shapes, and checks that each source reads them whole.
func (s *natsServer) expectMixedMessages(tapped bool, sources ...NATSOptions) {
	const n = 2000
	var readers []*reader
	got := make([][]string, len(sources))
	for i, o := range sources {
		source, err := NewNATS(o)
		check(s.t, err)
		readers = append(readers, read(s.t, source, nil, hooked(func(b *Batch) error {
			for _, m := range b.Messages {
				text := m.Subject + "=" + string(m.Value)
				for name, value := range m.Headers() {
					text += fmt.Sprintf(" %s:%s", name, value)
				}
				got[i] = append(got[i], text)
			}
			return nil
		})))
		readers[i].untilLag(0)
	}
	var want []string
	for i := range n {
		m := &nats.Msg{Subject: fmt.Sprint("s.", i/3), Data: []byte(strings.Repeat("\r\nPING\r\n", i%7))}
		if i%500 == 499 {
			m.Data = []byte(strings.Repeat("x", 100*i))
		}
		text := m.Subject + "=" + string(m.Data)
		if i%2 == 0 {
			m.Header, text = nats.Header{"b": {"2", "1"}, "A": {fmt.Sprint(i)}}, text+fmt.Sprintf(" A:%d b:2 b:1", i)
		}
		check(s.t, s.conn.PublishMsg(m))
		want = append(want, text)
	}
	for i, r := range readers {
		r.untilRead(n)
		parsed := r.source.(*natsSource).conn.Stats().InMsgs
		r.stop()
		if !slices.Equal(got[i], want) {
			s.t.Errorf("source %d read %d messages: %.300q", i, len(got[i]), fmt.Sprint(got[i]))
		}
		if tapped != (parsed < n) {
			s.t.Errorf("the library parsed %d messages of source %d", parsed, i)
		}
	}
}
