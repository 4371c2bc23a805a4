package load

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/format/csvrows"
)

// cramped is a mock of a service that limits the rows of one request. Each row holds "7".
type cramped struct {
	input api.Input
	// most is the limit on a request's rows. The mock starts to fail once it has failFrom rows.
	most, failFrom int
	rows           int
	// bodies holds the body of each request by its idempotency key.
	bodies map[string]string
}

func (c *cramped) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	key, rows := r.Header.Get("Idempotency-Key"), strings.Count(string(body), "7")
	var reply any = batcher.Receipt{Accepted: rows}
	switch earlier, known := c.bodies[key]; {
	case r.Method == http.MethodGet:
		reply = c.input
	case known && earlier != string(body):
		w.WriteHeader(http.StatusUnprocessableEntity)
	case known:
		w.Header().Set("Idempotent-Replayed", "true")
	case rows > c.most:
		w.WriteHeader(http.StatusRequestEntityTooLarge)
		reply = map[string]string{"error": batcher.ErrTooLarge.Error() + ", so nothing was added"}
	case c.rows >= c.failFrom:
		w.WriteHeader(http.StatusInternalServerError)
	default:
		c.bodies[key] = string(body)
		c.rows += rows
	}
	_ = json.NewEncoder(w).Encode(reply) // The client reports a reply that breaks off.
}

func TestAChunkOfTooManyRowsIsLoadedInPiecesExactlyOnce(t *testing.T) {
	csv := api.Input{Format: "csv", Fields: []api.InputField{{Name: "n", Type: "UInt8"}}, CSV: &csvrows.Options{}}
	for text, in := range map[string]api.Input{
		strings.Repeat(`{"n":7}`+"\n", 1000):               {Format: "json"},
		"[" + strings.Repeat(`{"n":7},`, 999) + `{"n":7}]`: {Format: "json"},
		"n\n" + strings.Repeat("7\n", 1000):                csv,
		strings.Repeat("\x02\x087", 1000):                  {Format: "protobuf"},
	} {
		service := &cramped{input: in, most: 100, failFrom: 300, bodies: map[string]string{}}
		server := httptest.NewServer(service)
		address, _ := url.Parse(server.URL)
		var out strings.Builder
		load := func() error {
			return Job{URL: address, Pipeline: "p", Files: []string{"-"}, Stdin: strings.NewReader(text), Out: &out, Log: io.Discard}.Run(t.Context())
		}
		first, before := load(), service.rows
		service.most, service.failFrom = 1000, 2000 // The whole chunk would fit now, but some of it has been counted.
		second := load()
		server.Close()
		want := fmt.Sprintf("%d rows loaded, %d already loaded", 1000-before, before)
		if first == nil || before < 300 || second != nil || service.rows != 1000 || !strings.Contains(out.String(), want) {
			t.Errorf("%s: %d rows and then %d; errors %v and %v; printed %q", in.Format, before, service.rows, first, second, out.String())
		}
	}
}
