package main

import (
	"bytes"
	"compress/gzip"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/klauspost/compress/zstd"
)

const csvPipeline = oneTable + "pipelines:\n  p: {source: {http: {}}, format: csv, into: [hits]}\n"

func saved(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func gzipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return b.String()
}

// flaky passes requests on, but loses the reply to the third and fails the fifth.
func flaky(t *testing.T, address string) string {
	proxy, requests := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: address}), atomic.Int32{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		user, password, _ := r.BasicAuth()
		switch n := requests.Add(1); {
		case user+":"+password != "me:secret":
			w.WriteHeader(http.StatusForbidden)
		case n == 5:
			w.WriteHeader(http.StatusInternalServerError)
		case n == 3:
			proxy.ServeHTTP(httptest.NewRecorder(), r)
			w.Header().Set("Retry-After", "0")
			w.WriteHeader(http.StatusServiceUnavailable)
		default:
			proxy.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(server.Close)
	return strings.Replace(server.URL, "://", "://me:secret@", 1)
}

func TestLoadCountsNothingTwice(t *testing.T) {
	dir := t.TempDir()
	out, _ := background(t, "run", "-c", write(t, dir, csvPipeline))
	address := out.await(t, `listening.* address=(\S+)`)
	through := flaky(t, address)
	load := func(name, text string, more ...string) []string {
		return append(args("load", "--url", through, "--pipeline", "p", saved(t, dir, name, text)), more...)
	}
	row := "1;1;\"" + strings.Repeat("a\n", 500) + "\"\n"
	text := "Report\nviews;site;note\n" + strings.Repeat(row, 3000) // The middle chunks of this text are identical.
	encoder, _ := zstd.NewWriter(nil)
	call{args: load("a.csv", text), code: 1, stderr: "run the same command again"}.check(t)
	call{args: load("a.csv", text), stdout: "2219 rows loaded, 781 already loaded, 0 rejected"}.check(t)
	call{args: load("b.gz", gzipped(text)), stdout: "0 rows loaded, 3000 already"}.check(t)
	call{args: load("b.zst", string(encoder.EncodeAll([]byte(text), nil))), stdout: "0 rows loaded, 3000 already"}.check(t)
	call{args: load("rotated.csv", text+row), code: 1, stderr: "has grown or changed at line"}.check(t)
	call{args: load("a.csv", "Other "+text), code: 1, stderr: "has changed since"}.check(t)
	call{args: load("cut.gz", gzipped("New " + text)[:2000]), code: 1, stdout: "0 rows loaded", stderr: "cut off or damaged"}.check(t)
	call{args: load("a.csv", "1,5\n1,x\n", "--label", "second"), code: 1, stdout: "1 row loaded, 0 already loaded, 1 rejected", stderr: "is not a number"}.check(t)
	call{args: load("b.json", `{"site": 1}`), code: 1, stdout: "0 rejected", stderr: `it is json, but the pipeline reads csv; use a pipeline with "format: json"`}.check(t)
	call{args: load("b.txt", `{"site": 1}`), code: 1, stdout: "1 rejected", stderr: "which reads csv"}.check(t)
	call{args: load("c.csv", "site,hits\n1,2\n"), stdout: "1 row loaded", stderr: `warning: the header has no "views"`}.check(t)
	call{args: args("load", "--url", address, "--pipeline", "p", "-"), stdin: "1,7", stdout: "1 row loaded"}.check(t)
	call{args: args("load", "--url", address, "--pipeline", "q", "-"), code: 1, stderr: `no pipeline "q"`}.check(t)
	call{args: args("load", "--url", address), code: 2, stderr: "at least one file"}.check(t)
	call{args: args("sql", "--url", address, "-q", "SELECT sum(views) FROM hits"), stdout: "3012\n"}.check(t)
}

func TestCheckShowsWhatASampleGives(t *testing.T) {
	dir := t.TempDir()
	file := write(t, dir, csvPipeline)
	emptyTemp(t)
	for _, c := range []call{
		{args: args("check", "-c", file, "--sample", "-"), stdin: "2,1\n1,2\n1,3\n", stdout: "table hits\nsite\tviews\n1\t5\n2\t1\n\nconsumed 3: applied 3,"},
		{args: args("check", "-c", file, "--pipeline", "p", "--sample", "-"), stdin: "1,x", stdout: "\t1,x\n\nconsumed 1: applied 0, dead-lettered 1"},
		{args: args("check", "-c", file, "--sample", "-"), stdin: "site,hits\n1,2", stdout: "field views: missing or null in every row; check its name"},
		{args: args("check", "-c", file, "--sample", "-"), stdin: "site,views\n1,2\n1,", stdout: "field views: missing or null in 1 of"},
		{args: args("check", "-c", file, "--sample", "-"), stdin: strings.Repeat("1,x\n", 30) + "y,1", stdout: "dead letters (20 of 31)\nreason\tpayload\nfield \"site\""},
		{args: args("check", "-c", file, "--sample", "-"), stdin: "1," + strings.Repeat("x", 300), stdout: "xx...\n\nconsumed 1"},
		{args: args("check", "-c", file, "--pipeline", "q", "--sample", "-"), code: 2, stderr: `no pipeline "q"`},
		{args: args("check", "-c", file, "--pipeline", "p"), code: 2, stderr: "--sample"},
	} {
		c.check(t)
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 1 {
		t.Errorf("check left %v", entries)
	}
}

func TestCheckRefusesWrongCSVOptions(t *testing.T) {
	for options, want := range map[string]string{
		`delimiter: ";;"`: "cannot separate cells", "encoding: latin-99": "unknown encoding", "decimal: x": "no decimal mark",
		"columns: [site, view]": `"views"`, "skip: -1": "cannot skip", "header: true, columns: [site]": "skip: 1", "header: maybe": "auto",
	} {
		file := write(t, t.TempDir(), strings.Replace(csvPipeline, "csv,", "csv, csv: {"+options+"},", 1))
		call{args: args("check", "-c", file), code: 2, stderr: want}.check(t)
	}
}

func TestATableWithoutItsLineBreaksIsRefused(t *testing.T) {
	out, _ := background(t, "run", "-c", write(t, t.TempDir(), csvPipeline))
	target := "http://" + out.await(t, `listening.* address=(\S+)`) + "/v1/pipelines/p/events"
	for body, want := range map[string]string{
		"site,views,note1,2,a3,4,b": "use --data-binary", "site,views\n": `"accepted":0`, "1,2": `"accepted":1`, " ": `"accepted":0`,
	} {
		request, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, target, strings.NewReader(body))
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		reply, _ := io.ReadAll(response.Body)
		if response.Body.Close(); !strings.Contains(string(reply), want) {
			t.Errorf("%q: got %s, want %s", body, reply, want)
		}
	}
}
