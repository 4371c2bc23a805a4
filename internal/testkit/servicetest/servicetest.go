// Package servicetest has helpers for tests that load a configuration or call a running service.
package servicetest

import (
	"io"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mergesink/mergesink/internal/app/config"
)

// Must takes the results of a call. The function that it returns gives the value, or ends the test if
// there was an error: Must(os.ReadDir(dir))(t).
func Must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

// Load parses text as if it were a configuration file in dir. The edits are pairs of an old and a new
// string, which Load first replaces in the text.
func Load(t *testing.T, dir, text string, edits ...string) *config.Config {
	t.Helper()
	text = strings.NewReplacer(edits...).Replace(text)
	return Must(config.Parse(filepath.Join(dir, "p.yaml"), []byte(text), nil))(t)
}

// WantError fails the test unless the message of err contains every one of the parts.
func WantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got %v\nwant %q in it", err, part)
		}
	}
}

// Client calls the HTTP interface at an address.
type Client struct {
	T  *testing.T
	At net.Addr
}

// Request posts body to path, or sends a GET if body is empty. It returns the status code and the reply.
func (c Client) Request(path, body string) (status int, reply string) {
	c.T.Helper()
	method := http.MethodPost
	if body == "" {
		method = http.MethodGet
	}
	request := Must(http.NewRequest(method, "http://"+c.At.String()+path, strings.NewReader(body)))(c.T)
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		c.T.Fatal(err)
	}
	defer response.Body.Close()
	return response.StatusCode, string(Must(io.ReadAll(response.Body))(c.T))
}

// Await repeats a request until its reply contains want. It ends the test after 30 seconds.
func (c Client) Await(path, body, want string) {
	c.T.Helper()
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(10 * time.Millisecond) {
		_, reply := c.Request(path, body)
		if strings.Contains(reply, want) {
			return
		} else if time.Now().After(deadline) {
			c.T.Fatalf("%s %s: got %q, want %q", path, body, reply, want)
		}
	}
}
