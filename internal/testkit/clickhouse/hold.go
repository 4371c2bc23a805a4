package clickhouse

import (
	"net/http"
	"net/http/httptest"
	"sync"
)

// Hold keeps one insert from ClickHouse until it is released, as a slow network might.
type Hold struct {
	match func(r *http.Request, sql string) bool
	// taken is true once an insert has been caught. The mutex of the Front guards it.
	taken   bool
	caught  chan struct{}
	decide  sync.Once
	decided chan struct{}
	// run is true after Release and false after Discard. It is set before decided is closed.
	run  bool
	done chan struct{}
	// err is ClickHouse's refusal of the insert. It is set before done is closed.
	err error
}

// Hold catches the next insert that match accepts, or the very next if match is nil.
func (f *Front) Hold(match func(r *http.Request, sql string) bool) *Hold {
	h := &Hold{match: match, caught: make(chan struct{}), decided: make(chan struct{}), done: make(chan struct{})}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.holds = append(f.holds, h)
	return h
}

// Caught is closed once an insert is being held.
func (h *Hold) Caught() <-chan struct{} { return h.caught }

// Release runs the insert, whether or not its client still waits, and returns ClickHouse's
// refusal, if any, as an *Error. Call it only after Caught.
func (h *Hold) Release() error {
	h.decide.Do(func() { h.run = true; close(h.decided) })
	<-h.done
	return h.err
}

// Discard cuts the insert's connection without running it. If none was caught, none will be.
func (h *Hold) Discard() { h.decide.Do(func() { close(h.decided) }) }

// catch reports whether this Hold takes the given insert. The caller holds the mutex of the Front.
func (h *Hold) catch(r *http.Request, sql string) bool {
	select {
	case <-h.decided:
		return false
	default:
	}
	if h.taken || h.match != nil && !h.match(r, sql) {
		return false
	}
	h.taken = true
	close(h.caught)
	return true
}

// serve waits for Release or Discard, runs the insert after Release, and reports whether it ran.
func (h *Hold) serve(backend http.Handler, reply *httptest.ResponseRecorder, r *http.Request) bool {
	defer close(h.done)
	<-h.decided
	if !h.run {
		return false
	}
	backend.ServeHTTP(reply, r)
	if reply.Code != http.StatusOK {
		h.err = parseError(reply.Body.String())
	}
	return true
}
