package api

import (
	"io"
	"strconv"
	"strings"
	"testing"
)

func TestCompressedReplies(t *testing.T) {
	t.Parallel()
	server := serve(t, Options{})
	for _, c := range []struct{ accept, rows, more, want string }{
		{"gzip", "200", "", "gzip"},
		{"lz4, GZIP, zstd", "200000", "", "zstd"},
		{"zstd;q=0.5, gzip; q=0.8", "200", "", "gzip"},
		{"gzip;q=0, br", "200", "", ""},
		{"gzip", "1", "", ""},
		{"gzip", "1", "&enable_http_compression=1", "gzip"},
		{"gzip", "200", "&enable_http_compression=0", ""},
	} {
		e := exchange{target: "/?query=SELECT 'abcdefg' FROM numbers(" + c.rows + ")" + c.more, send: []string{"Accept-Encoding", c.accept}}
		response := e.start(t.Context(), t, server)
		defer response.Body.Close()
		from, err := decompressed(response.Body, contentEncoding(response.Header), newZstdDecoder)
		if got := response.Header.Get("Content-Encoding"); err != nil || got != c.want {
			t.Fatalf("%v: got %q (%v)", c, got, err)
		}
		body, err := io.ReadAll(from)
		if err != nil || strconv.Itoa(strings.Count(string(body), "abcdefg\n")) != c.rows {
			t.Errorf("%v: got %d bytes (%v)", c, len(body), err)
		}
	}
}

func TestCompressedRequests(t *testing.T) {
	t.Parallel()
	server := serve(t, Options{})
	check(t, server, exchange{method: "POST", target: "/", body: "CREATE TABLE t (a UInt8) ENGINE = MergeTree ORDER BY a", status: 200})
	for encoding, pool := range compressors {
		pack := func(text string) string {
			var packed strings.Builder
			c := pool.New().(compressor)
			c.Reset(&packed)
			if _, err := io.WriteString(c, text); err != nil || c.Close() != nil {
				t.Fatal("cannot compress", err)
			}
			return packed.String()
		}
		send, rows := []string{"Content-Encoding", encoding}, pack("INSERT INTO t FORMAT CSV\n1\n2\n")
		check(t, server, []exchange{
			{method: "POST", target: "/", body: rows, send: send, status: 200},
			{method: "POST", target: "/", body: rows[:len(rows)-3], send: send, status: 400, reply: "cannot read the request's body"},
			{method: "POST", target: "/", body: "SELECT 'not compressed'", send: send, status: 400, reply: "check its Content-Encoding"},
			{method: "POST", target: "/", body: pack("SELECT 1" + strings.Repeat(" ", maxBodyBytes)), send: send, status: 413},
			{method: "POST", target: "/?query=SELECT 1", send: send, status: 200, reply: "1\n"},
		}...)
	}
	check(t, server, exchange{target: "/?query=SELECT count() FROM t", status: 200, reply: "4\n"})
}

func TestForms(t *testing.T) {
	t.Parallel()
	const start, end = "--b\r\nContent-Disposition: form-data; name=", "--b--\r\n"
	const fields = start + "query\r\n\r\nSELECT {n:UInt8}\r\n" + start + "param_n\r\n\r\n7\r\n"
	send := []string{"Content-Type", "multipart/form-data; boundary=b"}
	check(t, serve(t, Options{}), []exchange{
		{method: "POST", target: "/", body: fields + end, send: send, status: 200, reply: "7\n"},
		{method: "POST", target: "/", body: fields, send: send, status: 400, reply: "cannot read the request's body"},
		{method: "POST", target: "/", body: fields + start + "t; filename=t\r\n\r\n1\r\n" + end, send: send, status: 501, reply: "external table"},
	}...)
}
