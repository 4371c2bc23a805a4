package status

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
)

func TestReady(t *testing.T) {
	for _, c := range []struct {
		status     int
		body, want string
	}{
		{200, "Ok.\n", "<nil>"}, {200, "<html>", "check that --url"}, {404, "Ok.", "check that --url"}, {502, "", "proxy"},
		{503, "pipeline \"a\" has halted:\a gap\n", `is not ready; it says: pipeline "a" has halted:\a gap`},
	} {
		err := Ready(t.Context(), serve(t, func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != "/readyz" {
				t.Errorf("asked for %s", r.URL)
			}
			w.WriteHeader(c.status)
			fmt.Fprint(w, c.body)
		}))
		if !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}
