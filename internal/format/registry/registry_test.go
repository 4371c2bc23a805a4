package registry

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func clientOf(t *testing.T, o Options) *Client {
	c, err := New(o)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func answering(t *testing.T, status int, body string) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Location", "/login")
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestOnlyTheRegistryCondemnsAMessage(t *testing.T) {
	for _, c := range []struct {
		status     int
		body, want string
		unusable   bool
	}{
		{404, `{"error_code":40403}`, "no schema with the ID 7", true},
		{404, `{"error_code":404,"message":"HTTP 404 Not Found"}`, "does not answer as a registry", false},
		{404, "<html>", "does not answer as a registry", false},
		{200, "<html>", "does not answer as a registry", false},
		{200, "{}", "does not answer as a registry", false},
		{302, "", "does not answer as a registry (HTTP 302)", false},
		{401, `{"error_code":40101,"message":"hunter2"}`, "refuses access", false},
		{403, "", "refuses access", false},
		{503, `{"error_code":40403}`, "unavailable (HTTP 503)", false},
	} {
		url := strings.Replace(answering(t, c.status, c.body), "//", "//user:hunter2@", 1)
		_, err := clientOf(t, Options{URLs: []string{url}}).Schema(ID{Number: 7})
		_, unusable := errors.AsType[missingError](err)
		if text := fmt.Sprint(err); !strings.Contains(text, c.want) || strings.Contains(text, "hunter2") || unusable != c.unusable {
			t.Errorf("%d %s: got %v (unusable: %t), want %q", c.status, c.body, err, unusable, c.want)
		}
	}
}

func TestAccess(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"schema":"%s %s","references":[{"name":"a","subject":"x/y","version":2}]}`, r.Header.Get("Authorization"), r.RequestURI)
	}))
	defer server.Close()
	trust, secret := server.Client().Transport.(*http.Transport).TLSClientConfig, func() string { return "p" }
	url := server.URL + "/prefix/"
	for want, o := range map[string]Options{
		"Basic dTpw": {URLs: []string{url}, Username: "u", Password: secret},
		"Basic djpA": {URLs: []string{strings.Replace(url, "//", "//v:%40@", 1)}},
		"Bearer p":   {URLs: []string{answering(t, 503, ""), url}, Token: secret},
	} {
		o.TLS = trust
		s, err := clientOf(t, o).Schema(ID{Number: 7})
		if err != nil || s.Text != want+" /prefix/schemas/ids/7" || len(s.References) != 1 ||
			s.References[0].Text != want+" /prefix/subjects/x%2Fy/versions/2?deleted=true" {
			t.Errorf("%s: got %+v, %v", want, s, err)
		}
	}
	if _, err := clientOf(t, Options{URLs: []string{url}}).Schema(ID{Number: 7}); !strings.Contains(fmt.Sprint(err), "certificate") {
		t.Errorf("an unknown certificate gave %v", err)
	}
}

func TestCache(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var failure error
		fetches := 0
		c := NewCache(func(id ID) (*Schema, error) {
			fetches++
			return &Schema{Text: fmt.Sprint(id)}, failure
		}, func(s *Schema) (string, error) { return s.Text, nil })
		get := func(id uint32, want string, wantFetches int) {
			t.Helper()
			fetches = 0
			if got, err := c.Get(ID{Number: id}); got != want || (err != nil) != (want == "") || fetches != wantFetches {
				t.Fatalf("schema %d: got %q and %v by %d fetches, want %q by %d", id, got, err, fetches, want, wantFetches)
			}
		}
		get(1, "1", 1)
		failure = errors.New("down")
		get(1, "1", 0)
		get(2, "", 1)
		failure = &UnusableError{errNotFound}
		get(2, "", 1)
		failure = nil
		get(2, "", 0)
		time.Sleep(refusalLife)
		for id := range uint32(cachedSchemas) {
			get(id+2, fmt.Sprint(id+2), 1)
		}
		get(2, "2", 0)
		get(1, "1", 1)
	})
}
