package batcher

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/mergesink/mergesink/consumer"
)

// fromRegistry reads the fields a and b of Avro records. The mock answers each request with a
// schema that has them in the order given, or with 40403 if there is none.
func fromRegistry(t *testing.T, order func(*http.Request) string) Config {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		names := order(r)
		if names == "" {
			http.Error(w, `{"error_code":40403}`, http.StatusNotFound)
			return
		}
		schema := fmt.Sprintf(`{"type":"record","name":"R","fields":[{"name":%q,"type":"int"},{"name":%q,"type":"int"}]}`, names[:1], names[1:])
		fmt.Fprintf(w, `{"schema":%q}`, schema)
	}))
	t.Cleanup(server.Close)
	return Config{Format: Format{Name: "avro", Schema: Schema{Registry: []string{server.URL}}}, Into: []Target{{DDL: plainTable("t", "a UInt8, b UInt8")}}}
}

const firstSchema, oneAndFifty = "\x00\x00\x00\x00\x01", "\x02\x64"

func TestEachTopicFindsItsSchemasInItsOwnContext(t *testing.T) {
	to := &recorder{}
	b := start(t, fromRegistry(t, func(r *http.Request) string {
		if r.URL.Query().Get("subject") == "eu-value" {
			return "ab"
		}
		return "ba"
	}), to)
	for i, topic := range []string{"eu", "us", "eu"} {
		batch := messages(int64(i/2), firstSchema+oneAndFifty)
		batch.Position.Source = topic
		must(t, b.Add(t.Context(), batch))
	}
	must(t, b.Close(t.Context()))
	to.expect(t, "t", "1|50", "50|1", "1|50")
}

func TestAFollowersLagMakesNoDeadLetters(t *testing.T) {
	var requests atomic.Int64
	c := fromRegistry(t, func(*http.Request) string {
		if requests.Add(1)%5 != 0 {
			return ""
		}
		return "ab"
	})
	c.Flush.Rows = 1
	to := &recorder{}
	b := start(t, c, to)
	must(t, b.Add(t.Context(), messages(0, firstSchema+oneAndFifty)))
	receipt, err := b.Post(t.Context(), Post{Message: consumer.Message{Value: []byte("\x00\x00\x00\x00\x02" + oneAndFifty)}})
	if err != nil || receipt.Accepted != 1 {
		t.Errorf("the post gave %+v and %v", receipt, err)
	}
	must(t, b.Close(t.Context()))
	to.expect(t, "t", "1|50", "1|50")
}

func TestASchemaIDInAHeader(t *testing.T) {
	to := &recorder{}
	b := start(t, fromRegistry(t, func(*http.Request) string { return "ab" }), to)
	batch := messages(0, oneAndFifty, firstSchema+"\x04\x06")
	batch.Messages[0].AddHeader("__value_schema_id", "overridden")
	batch.Messages[0].AddHeader("__value_schema_id", firstSchema)
	must(t, b.Add(t.Context(), batch))
	must(t, b.Close(t.Context()))
	to.expect(t, "t", "1|50", "2|3")
}
