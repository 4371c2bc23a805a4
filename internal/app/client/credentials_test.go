package client

import (
	"encoding/pem"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestCredentialsFromTheEnvironment(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if user, password, ok := r.BasicAuth(); ok {
			w.Header().Set("Seen", user+":"+password)
		} else if token := r.Header.Get("Authorization"); token != "" {
			w.Header().Set("Seen", token)
		} else {
			w.WriteHeader(http.StatusUnauthorized)
		}
		_, _ = io.Copy(io.Discard, r.Body)
	}))
	defer server.Close()
	authority := filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(authority, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv("MERGESINK_CA_FILE", authority)
	for _, c := range []struct{ inURL, token, user, password, want string }{
		{token: "abc\r\n", want: "Bearer abc"},
		{user: "ann", password: "a b", want: "ann:a b"},
		{password: "abc", want: "default:abc"},
		{inURL: "bob@", password: "abc", want: "bob:abc"},
		{inURL: "bob:own@", token: "abc", want: "bob:own"},
		{token: "abc", password: "abc", want: "unset one of the two"},
		{want: "give valid credentials in MERGESINK_TOKEN"},
	} {
		t.Setenv("MERGESINK_TOKEN", c.token)
		t.Setenv("MERGESINK_USER", c.user)
		t.Setenv("MERGESINK_PASSWORD", c.password)
		address, _ := ParseURL(strings.Replace(server.URL, "://", "://"+c.inURL, 1))
		response, err := Do(t.Context(), http.MethodGet, address, nil, nil)
		if err == nil {
			if response.Body.Close(); response.Header.Get("Seen") != c.want {
				t.Errorf("%+v sent %q", c, response.Header.Get("Seen"))
			}
		} else if !errors.Is(err, ErrSetup) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: %v", c, err)
		}
	}
}
