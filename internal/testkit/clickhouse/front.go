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
	Requests, Inserts    int // Received.
	Downs, Dropped, Held int // Faults that happened.
}

// Front is a reverse proxy on loopback that injects faults between a client and a ClickHouse
// server. Fronts that share a server stand for a shard's replicas.
type Front struct {
	backend http.Handler
	secure  *tls.Config // Nil for plain HTTP.
	address string

	mu      sync.Mutex
	server  *http.Server // Nil while down.
	counts  Counts
	drops   int
	holds   []*Hold // Every one, so that Close can end them.
	rewrite func(*http.Request)
}

// NewFront listens on a free port, with TLS unless secure is nil. It ignores a request's path,
// so a test may use the path to tell its clients apart.
func NewFront(server *url.URL, secure *tls.Config) (*Front, error) {
	f := &Front{secure: secure, backend: &httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.Out.URL.Path = "/"
			r.SetURL(server)
		},
		// A connection that the server is closing would be a fault that no test asked for.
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

// Close is Down for good. Inserts still held are discarded.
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

// Rewrite has change alter each request from now on, or none if it is nil.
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
	// A statement outlives its client. The proxy would watch the connection if the context could never end.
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
