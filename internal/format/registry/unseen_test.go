package registry

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

const notFound = `{"error_code":40403}`

func TestEveryNodeIsAskedForAnUnseenID(t *testing.T) {
	var failures atomic.Int64
	broken := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		failures.Add(1)
		w.WriteHeader(http.StatusServiceUnavailable)
	}))
	defer broken.Close()
	follower, leader := answering(t, 404, notFound), answering(t, 200, `{"schema":"s"}`)
	if s, err := clientOf(t, Options{URLs: []string{follower, broken.URL, leader}}).Schema(ID{Number: 1}); err != nil || s.Text != "s" {
		t.Errorf("got %+v and %v", s, err)
	}

	// A node that is down neither makes junk an outage nor is asked about each junk ID.
	failures.Store(0)
	c := clientOf(t, Options{URLs: []string{follower, broken.URL}})
	for id := range uint32(5) {
		if _, err := c.Schema(ID{Number: id}); !errors.As(err, new(missingError)) {
			t.Errorf("ID %d gave %v", id, err)
		}
	}
	if n := failures.Load(); n != 1 {
		t.Errorf("the broken node was asked %d times", n)
	}
}

func TestSubjectsAndContexts(t *testing.T) {
	answers := map[string]string{
		"/schemas/ids/1?subject=a%26b-value":                  `{"subject":":.eu:a&b-value","schema":"eu","references":[{"name":"r","subject":"r","version":1}]}`,
		"/subjects/:.eu:r/versions/1?deleted=true":            `{"schema":"eu's reference"}`,
		"/schemas/ids/1":                                      `{"schema":"default"}`,
		"/schemas/guids/01000000-0000-0000-0000-000000000002": `{"schema":"guid"}`,
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		answer, ok := answers[r.RequestURI]
		if !ok {
			w.WriteHeader(http.StatusNotFound)
			answer = notFound
		}
		fmt.Fprint(w, answer)
	}))
	defer server.Close()
	c := NewCache(clientOf(t, Options{URLs: []string{server.URL}}).Schema, func(s *Schema) (string, error) { return fmt.Sprint(s.Text, s.References), nil })
	for id, want := range map[ID]string{
		{Number: 1, Subject: "a&b-value"}: "eu[{r eu's reference}]", {Number: 1, Subject: "named-by-record"}: "default[]",
		{Number: 1}: "default[]", {GUID: [16]byte{0: 1, 15: 2}}: "guid[]",
	} {
		if got, err := c.Get(id); got != want {
			t.Errorf("%s of %q: got %q and %v, want %q", id, id.Subject, got, err, want)
		}
	}
}

func TestAGUIDDoesNotStallOnARegistryWithoutThem(t *testing.T) {
	mux := http.NewServeMux()
	mux.HandleFunc("/schemas/ids/", func(w http.ResponseWriter, _ *http.Request) { http.Error(w, notFound, http.StatusNotFound) })
	server := httptest.NewServer(mux)
	defer server.Close()
	for url, want := range map[string]bool{server.URL: true, server.URL + "/wrong": false} {
		if _, err := clientOf(t, Options{URLs: []string{url}}).Schema(ID{GUID: [16]byte{1}}); errors.As(err, new(*UnusableError)) != want {
			t.Errorf("%s gave %v", url, err)
		}
	}
}

// await asks as a pipeline does, and returns how long that took.
func await(c *Cache[string], id uint32) (time.Duration, error) {
	for start := time.Now(); ; time.Sleep(time.Second / 4) {
		if _, err := c.Get(ID{Number: id}); !errors.As(err, new(*UnseenError)) {
			return time.Since(start), err
		}
	}
}

func TestUnseenIDsAreAwaitedForABoundedTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const firstJunk, lag = 1000, 3 * time.Second
		var visible time.Time
		c := NewCache(func(id ID) (*Schema, error) {
			if id.Number >= firstJunk || time.Now().Before(visible) {
				return nil, missingError{errNotFound}
			}
			return &Schema{}, nil
		}, func(*Schema) (string, error) { return "", nil })
		expectLate := func(id uint32) {
			visible = time.Now().Add(lag)
			if took, err := await(c, id); err != nil || took != lag {
				t.Fatalf("the late ID %d took %v and gave %v", id, took, err)
			}
		}
		for id := range uint32(20) { // Real IDs use up no patience.
			expectLate(id)
		}
		var waits []time.Duration
		for id := range uint32(5000) {
			took, err := await(c, firstJunk+id)
			if !errors.As(err, new(*UnusableError)) {
				t.Fatalf("junk gave %v", err)
			}
			if took > 0 {
				waits = append(waits, took)
			}
		}
		if !slices.Equal(waits, []time.Duration{unseenWait, unseenWait}) {
			t.Errorf("junk was awaited for %v", waits)
		}
		time.Sleep(waitInterval)
		if took, _ := await(c, firstJunk+4999); took != 0 {
			t.Errorf("an ID that had been refused was awaited for %v", took)
		}
		expectLate(99)
	})
}
