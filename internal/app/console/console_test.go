package console

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func get(t *testing.T, path, etag string) *httptest.ResponseRecorder {
	t.Helper()
	w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), http.MethodGet, path, nil)
	r.Header.Set("If-None-Match", etag)
	Serve(w, r)
	return w
}

func TestEveryFileIsTypedGuardedAndRevalidated(t *testing.T) {
	entries, err := files.ReadDir("static")
	if err != nil {
		t.Fatal(err)
	}
	for _, entry := range entries {
		path := "/ui/" + entry.Name()
		w := get(t, path, "")
		if h := w.Header(); w.Code != http.StatusOK || h.Get("Content-Type") == "" || !strings.HasPrefix(h.Get("Content-Security-Policy"), "default-src 'none'") {
			t.Errorf("%s: %d %v", path, w.Code, h)
		}
		if again := get(t, path, w.Header().Get("ETag")); again.Code != http.StatusNotModified {
			t.Errorf("%s with its ETag: %d", path, again.Code)
		}
	}
}

func TestPaths(t *testing.T) {
	for path, want := range map[string]int{"/ui": 302, "/ui/": 200, "/ui/none.js": 404, "/ui/../console.go": 404, "/ui/.": 404} {
		if got := get(t, path, "").Code; got != want {
			t.Errorf("%s: got %d, want %d", path, got, want)
		}
	}
}
