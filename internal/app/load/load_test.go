package load

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
)

func TestOnlyWhatMayPassIsWorthAnotherRun(t *testing.T) {
	for status, again := range map[int]bool{400: false, 401: false, 403: false, 404: false, 413: false, 501: false, 408: true, 500: true} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodPost {
				w.WriteHeader(status)
			}
			fmt.Fprint(w, `{"format":"json","error":"no\u001b[2J"}`)
		}))
		address, _ := url.Parse(server.URL)
		err := Job{URL: address, Pipeline: "p", Files: []string{"-"}, Stdin: strings.NewReader(`{"a":1}`), Out: io.Discard, Log: io.Discard}.Run(t.Context())
		server.Close()
		got := fmt.Sprint(err)
		if strings.Contains(got, "run the same command again") != again || strings.Contains(got, "nothing from there on was loaded") == again || strings.Contains(got, "\x1b") {
			t.Errorf("%d: %q", status, got)
		}
	}
}
