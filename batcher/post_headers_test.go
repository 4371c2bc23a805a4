package batcher

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/store/systable"
)

func TestNamedRequestHeadersReachRowsAndReplaysButCredentialsDoNot(t *testing.T) {
	r := newRig(t, Config{Fields: fields("n UInt8"), Into: []Target{{
		DDL:   plainTable("t", "n UInt16, subject String, secrets String, everything Map(String, String)"),
		Where: "mapContains(_headers, 'X-Tenant')",
		Select: []Assignment{
			{"subject", "_headers['ce-subject']"}, {"everything", "_headers"},
			{"secrets", "_headers['authorization'] || _headers['Cookie'] || _headers['X-ClickHouse-Key'] || _headers['x-api-key']"},
		},
	}}})
	header := http.Header{"Ce-Subject": {"a"}, "X-Tenant": {"1", "2"}, "User-Agent": {"curl"}}
	for _, name := range []string{"Authorization", "Cookie", "X-ClickHouse-Key", "X-Api-Key"} {
		header.Set(name, "secret")
	}
	_, err := r.Post(t.Context(), Post{Message: consumer.Message{Value: []byte(`{"n":1} {"n":300}`)}, Header: header.Values})
	must(t, err)
	const kept = "{'X-Tenant':'1, 2','ce-subject':'a'}"
	if got := r.rows(systable.DeadLetters, "_headers"); !slices.Equal(got, []string{kept}) {
		t.Errorf("the dead letter has the headers %q", got)
	}
	r.config.Fields = fields("n UInt16")
	r.restart()
	_, _, err = r.Replay(t.Context())
	must(t, err)
	r.expect("t", "1|a||"+kept, "300|a||"+kept)
}

func TestCheckWarnsOfMetadataThatAPostLeavesEmpty(t *testing.T) {
	for value, want := range map[string]string{
		"_headers['ce-subject']":      "",
		"_headers['Idempotency-Key']": "",
		"_headers['X-Auth-Token']":    `header "X-Auth-Token" holds a credential`,
		"_headers[name]":              "with a computed name",
		"mapKeys(_headers)[1]":        "used as a whole",
		"_key":                        "_key comes from a broker",
	} {
		warnings, err := Check(Config{Fields: fields("name String"), Into: []Target{{DDL: plainTable("t", "s String"), Select: []Assignment{{"s", value}}}}})
		must(t, err)
		if want == "" && len(warnings) > 0 || want != "" && (len(warnings) != 1 || !strings.Contains(warnings[0].Error(), want)) {
			t.Errorf("%s: got %v, want %q", value, warnings, want)
		}
	}
}
