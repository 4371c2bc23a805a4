package backup

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"github.com/mergesink/mergesink/internal/store/vfs"
)

func fromBytes(data []byte) Source {
	return func(context.Context) (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(data)), nil }
}

func expectFiles(t *testing.T, dir string, want ...string) {
	t.Helper()
	got, err := vfs.Disk{}.List(dir)
	if must(t, err); !slices.Equal(got, want) {
		t.Errorf("the folder has %q, want %q", got, want)
	}
}

func TestSaveOfAStoppedFolder(t *testing.T) {
	t.Parallel()
	ctx, dir, out := t.Context(), t.TempDir(), t.TempDir()
	s, path := newStore(ctx, t, dir), filepath.Join(out, "b.tar")
	var bars bytes.Buffer
	job := Job{From: FromFolder(dir), Progress: &bars}
	_, err := job.Save(ctx, path)
	refused(t, err, "in use by another process")
	must(t, s.Close())
	_, err = job.Save(ctx, path)
	if must(t, err); !bytes.Contains(bars.Bytes(), []byte("verifying")) {
		t.Errorf("the bars were %q", &bars)
	}
	expectFiles(t, out, "b.tar")
	archive, err := os.ReadFile(path)
	must(t, err)
	ctx = newDisk(t)
	must(t, restore(ctx, archive, "/new"))
	expectRows(ctx, t, "/new", 2)
}

func TestSaveReplacesOnlyWhenToldAndVerified(t *testing.T) {
	t.Parallel()
	archive, dir := sample(t, nil), t.TempDir()
	path := filepath.Join(dir, "b.tar")
	takesTheName := func(ctx context.Context) (io.ReadCloser, error) {
		must(t, os.WriteFile(path, []byte("old"), 0o600))
		return fromBytes(archive)(ctx)
	}
	for _, c := range []struct {
		job  Job
		want string
	}{
		{Job{From: takesTheName}, "--overwrite"},
		{Job{From: fromBytes(archive)}, "--overwrite"},
		{Job{From: fromBytes(archive[:2000]), Overwrite: true}, "cut short"},
		{Job{From: fromBytes(sample(t, spoilPart)), Overwrite: true}, "mergesink verify"},
	} {
		_, err := c.job.Save(t.Context(), path)
		refused(t, err, c.want)
		expectFiles(t, dir, "b.tar")
		if data, _ := os.ReadFile(path); string(data) != "old" {
			t.Fatalf("%s: the file was replaced", c.want)
		}
	}
	_, err := Job{From: fromBytes(archive), Overwrite: true}.Save(t.Context(), path)
	must(t, err)
	if data, _ := os.ReadFile(path); !bytes.Equal(data, archive) {
		t.Error("the file was not replaced")
	}
}

func TestFailedTransfersLeaveNothing(t *testing.T) {
	t.Parallel()
	archive := sample(t, nil)
	for want, serve := range map[string]http.HandlerFunc{
		"the transfer broke off": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", ContentType)
			w.Header().Set("Content-Length", strconv.Itoa(len(archive)))
			_, _ = w.Write(archive[:len(archive)/2])
		},
		"403 Forbidden: no":        func(w http.ResponseWriter, _ *http.Request) { http.Error(w, `{"error":"no"}`, http.StatusForbidden) },
		"root of a mergesink serv": func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<html>") },
	} {
		server, dir := httptest.NewServer(serve), t.TempDir()
		address, err := url.Parse(server.URL)
		must(t, err)
		_, err = Job{From: FromService(address)}.Save(t.Context(), filepath.Join(dir, "b.tar"))
		server.Close()
		refused(t, err, want)
		expectFiles(t, dir)
	}
}
