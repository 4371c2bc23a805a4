package connect

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"sync/atomic"
	"testing"
)

// TestMain makes a mock the proxy for every host but loopback. A request that escapes the tests'
// endpoints then stays on this machine, and fails the run.
func TestMain(m *testing.M) {
	var escaped atomic.Bool
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintln(os.Stderr, "a test sent a request to", r.Host)
		escaped.Store(true)
		w.WriteHeader(http.StatusForbidden)
	}))
	for name, value := range map[string]string{"HTTP_PROXY": proxy.URL, "HTTPS_PROXY": proxy.URL, "NO_PROXY": "", "no_proxy": ""} {
		os.Setenv(name, value)
	}
	code := m.Run()
	proxy.Close()
	if escaped.Load() {
		code = 1
	}
	os.Exit(code)
}
