// Package hosttest has what the tests of a running configuration share.
package hosttest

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

// Must returns what gives a value, or ends the test if there was an error.
func Must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

// Load reads a file in dir after replacing each old text by the new one that follows it.
func Load(t *testing.T, dir, text string, edits ...string) *config.Config {
	t.Helper()
	text = strings.NewReplacer(edits...).Replace(text)
	return Must(config.Parse(filepath.Join(dir, "p.yaml"), []byte(text), nil))(t)
}

// WantError checks that an error holds each of some texts.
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

// Request posts body, or gets path if there is none.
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

// Await repeats a request until its reply holds want.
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
