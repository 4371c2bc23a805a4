package clickhouse

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
)

// FrontOptions says whom a front lets in.
type FrontOptions struct {
	Users map[string]string // Passwords by user. If nil, anyone.
	TLS   *tls.Config       // If nil, plain HTTP.
}

// Counts says what a front has seen and done.
type Counts struct {
	Requests, Inserts    int // Received.
	Downs, Dropped, Held int // Faults that happened.
}

// Front is one address of a ClickHouse, on loopback, where faults can be injected. What a
// statement means is left to ClickHouse. Fronts that share a Session stand for a shard's replicas.
type Front struct {
	backend http.Handler
	options FrontOptions
	address string

	mu      sync.Mutex
	server  *http.Server // Nil while down.
	counts  Counts
	drops   int
	holds   []*Hold // Every one, so that Close can end them.
	rewrite func(*http.Request)
}

// NewFront listens on a free port. The backend is a *Session, or a reverse proxy to a server.
func NewFront(backend http.Handler, o FrontOptions) (*Front, error) {
	f := &Front{backend: backend, options: o}
	var err error
	f.address, err = f.listen("127.0.0.1:0")
	return f, err
}

func (f *Front) listen(address string) (string, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return "", err
	}
	if f.options.TLS != nil {
		listener = tls.NewListener(listener, f.options.TLS)
	}
	server := &http.Server{Handler: http.HandlerFunc(f.serve), ErrorLog: log.New(io.Discard, "", 0)}
	f.server = server
	go func() { _ = server.Serve(listener) }()
	return listener.Addr().String(), nil
}

// URL returns the front's address, which never changes.
func (f *Front) URL() *url.URL {
	if f.options.TLS != nil {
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
	if user, ok := f.admits(r); !ok {
		writeError(w, &Error{516, "Code: 516. DB::Exception: " + user + ": Authentication failed: password is incorrect, or there is no user with such name. (AUTHENTICATION_FAILED)"})
		return
	}
	r = r.WithContext(context.WithoutCancel(r.Context())) // A statement outlives its client.
	r.Body = io.NopCloser(bytes.NewReader(body))
	sql, _ := statement(r) // The backend reports a bad body.
	r.Body = io.NopCloser(bytes.NewReader(body))
	insert := insertHead.MatchString(sql)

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

func (f *Front) admits(r *http.Request) (string, bool) {
	user, password, _ := r.BasicAuth()
	user = cmp.Or(r.Header.Get("X-ClickHouse-User"), user, "default")
	want, known := f.options.Users[user]
	return user, f.options.Users == nil || known && want == cmp.Or(r.Header.Get("X-ClickHouse-Key"), password)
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
