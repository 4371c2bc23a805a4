package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/mergesink/mergesink/test/internal/serializers"
)

const ordersConfig = `
tables:
  orders: {engine: MergeTree, columns: {id: Int64, country: String, amount: "Decimal(9, 2)"}, order_by: [id]}
pipelines:
  main:
    source: $SOURCE
    format: %s
    schema: {registry: "%s/apis/registry", username: reader, password: hunter2}
    fields: {id: Int64, country: {type: String, path: customer.country, default: none}, amount: {type: String}}
    flush: {interval: 20ms}
    into: [{table: orders, select: {amount: "toDecimal64(if(amount = '', '0', amount), 2)"}}]
`

func TestRegistryOutage(t *testing.T) {
	t.Parallel()
	samples, err := serializers.Recorded()
	check(t, err)
	for format, c := range map[string]struct{ old, new, oldID string }{
		"avro":     {"avro old", "avro new", "1"},
		"protobuf": {"protobuf empty", "protobuf full", "0"},
	} {
		t.Run(format, func(t *testing.T) {
			onKafka(t, func(t *testing.T, s kafkaSite) {
				var up atomic.Bool
				registry := httptest.NewServer(http.StripPrefix("/apis/registry", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
					if user, password, _ := r.BasicAuth(); user != "reader" || password != "hunter2" {
						w.WriteHeader(http.StatusUnauthorized)
					} else if !up.Load() {
						w.WriteHeader(http.StatusServiceUnavailable)
					} else {
						samples.ServeHTTP(w, r)
					}
				})))
				defer registry.Close()
				s.create(1)
				s.configure(fmt.Sprintf(ordersConfig, format, registry.URL))
				older, newer := string(samples.Messages[c.old]), string(samples.Messages[c.new])
				s.publish(older, newer, "\x00\x00\x01", older, "\x00\x00\x00\x03\xe7\x00", newer)

				p := s.start()
				p.waitsFor("main", "HTTP 503")
				p.expect("SELECT count() FROM system.dead_letters", "0")
				up.Store(true)
				p.expectCounts(4, 2, 0)
				p.expect("SELECT id, country, sum(amount), count() FROM orders GROUP BY id, country ORDER BY id", "-2\tDE\t-0.1\t2", c.oldID+"\tnone\t0\t2")
				expectTexts(t, p.query("SELECT reason, hex(payload) FROM system.dead_letters"), "has 3 bytes", "no schema with the ID 999", "00000003E700")
				if strings.Contains(p.Log(), "hunter2") {
					t.Error("the log holds the password")
				}
			})
		})
	}
}
