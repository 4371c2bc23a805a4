package clickhouse

import (
	"bytes"
	"context"
	"crypto/tls"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
)

const tokenSetting = "insert_deduplication_token"

// Counts says what a front has seen and done.
type Counts struct {
	// Requests counts the requests that were received, and Inserts those of them that were inserts.
	Requests, Inserts int
	// Downs, Dropped and Held count the faults that happened: outages, dropped replies and held inserts.
	Downs, Dropped, Held int
}

// Front is a reverse proxy on loopback that injects faults between a client and a ClickHouse
// server. Fronts that share a server stand for a shard's replicas.
type Front struct {
	backend http.Handler
	// secure is nil for plain HTTP.
	secure  *tls.Config
	address string

	// mu guards the fields below it.
	mu sync.Mutex
	// server is nil while the front is down.
	server *http.Server
	counts Counts
	// drops is the number of replies that are still to be dropped.
	drops int
	// holds lists every Hold that was made, so that Close can end them.
	holds   []*Hold
	rewrite func(*http.Request)
}

// NewFront starts a front for a server on a free port, with TLS unless secure is nil. The front ignores a
// request's path, so a test may use the path to tell its clients apart.
func NewFront(server *url.URL, secure *tls.Config) (*Front, error) {
	f := &Front{secure: secure, backend: &httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.Out.URL.Path = "/"
			r.SetURL(server)
		},
		// No connection is reused: the server might be closing it, which would be a fault that no test asked for.
		Transport: &http.Transport{DisableKeepAlives: true, DisableCompression: true},
		ErrorLog:  log.New(io.Discard, "", 0),
	}}
	var err error
	f.address, err = f.listen("127.0.0.1:0")
	return f, err
}

func (f *Front) listen(address string) (string, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return "", err
	}
	if f.secure != nil {
		listener = tls.NewListener(listener, f.secure)
	}
	server := &http.Server{Handler: http.HandlerFunc(f.serve), ErrorLog: log.New(io.Discard, "", 0)}
	f.server = server
	go func() { _ = server.Serve(listener) }()
	return listener.Addr().String(), nil
}

// URL returns the front's address, which never changes.
func (f *Front) URL() *url.URL {
	if f.secure != nil {
		return &url.URL{Scheme: "https", Host: f.address}
	}
	return &url.URL{Scheme: "http", Host: f.address}
}

// Down cuts every connection and refuses new ones. Statements already received still run.
func (f *Front) Down() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.server != nil {
		_ = f.server.Close()
		f.server = nil
		f.counts.Downs++
	}
}

// Up listens again on the same port.
func (f *Front) Up() (err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.server == nil {
		_, err = f.listen(f.address)
	}
	return err
}

// Close takes the front down permanently, and discards the inserts that are still held.
func (f *Front) Close() {
	f.Down()
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, hold := range f.holds {
		hold.Discard()
	}
}

// DropReplies cuts the connections of the next n inserts that succeed, in place of replying.
func (f *Front) DropReplies(n int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.drops = n
}

// Rewrite makes the front call change on each request from now on. A nil change stops that.
func (f *Front) Rewrite(change func(*http.Request)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.rewrite = change
}

// Counts returns the counts so far.
func (f *Front) Counts() Counts {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.counts
}

func (f *Front) serve(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	// The statement must go on if its client disconnects. The context still needs a cancel function:
	// given one that can never end, ReverseProxy watches the client's connection instead.
	ctx, cancel := context.WithCancel(context.WithoutCancel(r.Context()))
	defer cancel()
	r = r.WithContext(ctx)
	r.Body = io.NopCloser(bytes.NewReader(body))
	sql := r.URL.Query().Get("query")
	if sql == "" && r.Header.Get("Content-Encoding") == "" {
		sql = string(body)
	}
	insert := strings.HasPrefix(sql, "INSERT") || r.URL.Query().Has(tokenSetting)

	reply := httptest.NewRecorder()
	if hold := f.receive(r, sql, insert); hold == nil {
		f.backend.ServeHTTP(reply, r)
	} else if !hold.serve(f.backend, reply, r) {
		panic(http.ErrAbortHandler)
	}
	if insert && reply.Code == http.StatusOK && f.drop() {
		panic(http.ErrAbortHandler)
	}
	for name, values := range reply.Header() {
		w.Header()[name] = values
	}
	w.WriteHeader(reply.Code)
	_, _ = reply.Body.WriteTo(w)
}

// receive counts and rewrites a request, and returns the hold that catches it, if any.
func (f *Front) receive(r *http.Request, sql string, insert bool) *Hold {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.counts.Requests++
	if f.rewrite != nil {
		f.rewrite(r)
	}
	if !insert {
		return nil
	}
	f.counts.Inserts++
	for _, hold := range f.holds {
		if hold.catch(r, sql) {
			f.counts.Held++
			return hold
		}
	}
	return nil
}

// drop reports whether to drop the current reply, and counts it if so.
func (f *Front) drop() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.drops == 0 {
		return false
	}
	f.drops--
	f.counts.Dropped++
	return true
}
