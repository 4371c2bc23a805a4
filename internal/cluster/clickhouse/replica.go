package clickhouse

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/klauspost/compress/zstd"
)

const (
	// dialTimeout bounds a connection and its handshake. A shorter one fails over sooner, and fails on slow links.
	dialTimeout = 5 * time.Second
	// queryTimeout bounds this package's own statements. A shorter timeout would leave a hung replica
	// sooner, but would also give up on a busy one.
	queryTimeout = 20 * time.Second
	// idleTimeout is under ClickHouse's keep_alive_timeout, so that no insert is sent on a connection that is closing.
	idleTimeout = 2 * time.Second
	// maxIdle is how many idle connections to a replica are kept. It is about the number of inserts
	// and reads that run at once.
	maxIdle = 32
	// maxURLStatement is the longest encoded statement that goes in a URL. With the settings it fits a
	// proxy's usual 8 KiB. ClickHouse itself allows a parameter 128 KiB, also counted once encoded.
	maxURLStatement = 6 << 10
	// maxResultBytes bounds a result that is read into memory. It is far above the size of the
	// definitions of a thousand wide tables.
	maxResultBytes = 64 << 20
)

// newClient returns an HTTP client that uses no proxy and follows no redirect. Either would hand the
// credentials to another host.
func newClient(config *tls.Config) *http.Client {
	return &http.Client{
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{
			DialContext:         (&net.Dialer{Timeout: dialTimeout}).DialContext,
			TLSClientConfig:     config.Clone(),
			TLSHandshakeTimeout: dialTimeout,
			IdleConnTimeout:     idleTimeout,
			MaxIdleConnsPerHost: maxIdle,
			DisableCompression:  true,
		},
	}
}

// replica is one address of a shard.
type replica struct {
	// address has no credentials and no query.
	address url.URL
	client  *http.Client

	// verifying is a lock that lets one goroutine at a time verify the replica. It is a channel so
	// that a waiter can give up when its context ends.
	verifying chan struct{}
	// facts is nil until the replica is verified, and again after a failure.
	facts atomic.Pointer[facts]
	// tokenStores is nil until the replica's first verification. Unlike facts, it is never cleared.
	tokenStores atomic.Pointer[tokenStores]
}

func newReplica(u *url.URL, client *http.Client) *replica {
	return &replica{address: url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path}, client: client, verifying: make(chan struct{}, 1)}
}

func (r *replica) String() string { return r.address.String() }

// request is a statement, and any data that it reads.
type request struct {
	login  Login
	sql    string
	params url.Values
	// data is compressed with zstd.
	data []byte
}

// send posts a request, and returns the reply whatever its status. The caller must close the body.
func (r *replica) send(ctx context.Context, q request) (*http.Response, error) {
	req, err := r.newRequest(ctx, q)
	if err != nil {
		return nil, err
	}
	resp, err := r.client.Do(req)
	if err != nil {
		return nil, explain(err)
	}
	return resp, nil
}

func (r *replica) newRequest(ctx context.Context, q request) (*http.Request, error) {
	params, header, body := url.Values{}, http.Header{"User-Agent": {"mergesink"}}, q.data
	maps.Copy(params, q.params)
	switch {
	case q.data == nil:
		body = []byte(q.sql)
	case len(url.QueryEscape(q.sql)) <= maxURLStatement:
		params.Set("query", q.sql)
	// A long statement goes in the body, as a zstd frame of its own. The server decompresses one frame
	// after the other, so the data follows the statement's line.
	default:
		body = append(zstd.EncodeTo(nil, []byte(q.sql+"\n")), q.data...)
	}
	if q.data != nil {
		header.Set("Content-Encoding", "zstd")
	}
	q.login.sign(header)
	address := r.address
	address.RawQuery = params.Encode()
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, address.String(), bytes.NewReader(body))
	if err != nil {
		return nil, explain(err)
	}
	req.Header = header
	return req, nil
}

// sign adds the login's user and password to a request's headers.
func (l Login) sign(header http.Header) {
	header.Set("X-ClickHouse-User", cmp.Or(l.User, "default"))
	if l.Password == nil {
		return
	}
	if password := l.Password(); password != "" {
		header.Set("X-ClickHouse-Key", password)
	}
}

// run returns a statement's whole result. The server holds its reply until the statement has
// ended, so that a late failure cannot hide behind status 200.
func (r *replica) run(ctx context.Context, q request) ([]byte, error) {
	params := url.Values{"wait_end_of_query": {"1"}}
	maps.Copy(params, q.params)
	q.params = params
	resp, err := r.send(ctx, q)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK || resp.Header.Get(CodeHeader) != "" {
		return nil, readError(resp, q.login)
	}
	result, err := io.ReadAll(io.LimitReader(resp.Body, maxResultBytes+1))
	if err != nil {
		return nil, fmt.Errorf("reading the reply: %w", err)
	} else if len(result) > maxResultBytes {
		return nil, fmt.Errorf("the reply is over %d MiB: check that the address is ClickHouse's", maxResultBytes>>20)
	}
	return result, nil
}

// query returns the rows of a small result.
func (r *replica) query(ctx context.Context, login Login, statement string) ([][]string, error) {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	result, err := r.run(ctx, request{login: login, sql: statement})
	return parseTSV(string(result)), err
}

// rows is like query, but fails unless each row has width columns.
func (r *replica) rows(ctx context.Context, login Login, statement string, width int) ([][]string, error) {
	rows, err := r.query(ctx, login, statement)
	for _, row := range rows {
		if len(row) != width {
			return nil, fmt.Errorf("the reply %.80q is not the result that was asked for: check that the address is ClickHouse's", row[0])
		}
	}
	return rows, err
}

func parseTSV(result string) (rows [][]string) {
	for line := range strings.Lines(result) {
		row := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		for i, field := range row {
			row[i] = unescape.Replace(field)
		}
		rows = append(rows, row)
	}
	return rows
}

var unescape = strings.NewReplacer(`\\`, `\`, `\'`, `'`, `\t`, "\t", `\n`, "\n", `\r`, "\r", `\0`, "\x00", `\b`, "\b", `\f`, "\f")
