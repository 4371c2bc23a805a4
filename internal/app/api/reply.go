package api

import (
	"crypto/rand"
	"fmt"
	"io"
	"net/http"

	"github.com/mergesink/mergesink/internal/query"
)

const (
	// heldBytes is how much of a result waits for the statement to end, so that a failure can
	// still change the status. Each running statement may hold this much.
	heldBytes = 1 << 20
)

// reply is the body of a response to a statement. It holds back the start of the result.
type reply struct {
	w    http.ResponseWriter
	held []byte
	// out is nil while the result is held back. After that it is w, or a compressor over w.
	out io.Writer
	// tag is the random text that marks an error which follows rows.
	tag string

	// encoding is the compression that the client accepts, or "". It is used for a result of at
	// least leastCompressed bytes.
	encoding        string
	leastCompressed int
}

func newReply(w http.ResponseWriter, r *http.Request) *reply {
	body := &reply{w: w}
	body.encoding, body.leastCompressed = replyEncoding(r)
	w.Header().Add("Vary", "Accept-Encoding")
	return body
}

func (r *reply) Write(p []byte) (int, error) {
	if r.out == nil {
		if len(r.held)+len(p) <= heldBytes {
			r.held = append(r.held, p...)
			return len(p), nil
		}
		r.tag = rand.Text()[:tagLength]
		r.w.Header().Set("X-ClickHouse-Exception-Tag", r.tag)
		if err := r.start(r.encoding != ""); err != nil {
			return 0, err
		}
	}
	return r.out.Write(p)
}

// start sends status 200 and the bytes that were held back.
func (r *reply) start(compress bool) error {
	r.out = r.w
	if compress {
		c := compressors[r.encoding].Get().(compressor)
		c.Reset(r.w)
		r.w.Header().Set("Content-Encoding", r.encoding)
		r.out = c
	}
	_, err := r.out.Write(r.held)
	r.held = nil
	return err
}

// sendHeld sends status 200 and a result that was held back whole.
func (r *reply) sendHeld(compress bool) {
	if !compress {
		r.w.Header().Set("Content-Length", fmt.Sprint(len(r.held)))
	}
	// A write fails only if the client has gone.
	_ = r.start(compress)
}

// end flushes the compressor, if there is one, and returns it to its pool.
func (r *reply) end() {
	if c, ok := r.out.(compressor); ok {
		// Close fails only if the client has gone.
		_ = c.Close()
		c.Reset(nil)
		compressors[r.encoding].Put(c)
	}
}

// finish ends the response to a statement that succeeded.
func (r *reply) finish(stats query.Statistics) {
	if r.out == nil {
		r.w.Header().Set("X-ClickHouse-Summary", fmt.Sprintf(
			`{"read_rows":"%d","read_bytes":"%d","written_rows":"%d","written_bytes":"%d","result_rows":"%d","elapsed_ns":"%d"}`,
			stats.RowsRead, stats.BytesRead, stats.RowsWritten, stats.BytesWritten, stats.ResultRows, stats.Elapsed.Nanoseconds()))
		r.sendHeld(r.encoding != "" && len(r.held) >= r.leastCompressed)
	}
	r.end()
}

// fail reports err. If status 200 has been sent, it breaks the connection before the last
// chunk, so that no client takes the rows so far for the whole result.
func (r *reply) fail(err error) {
	if r.out == nil {
		writeError(r.w, err)
		return
	}
	_, _ = r.out.Write(framedError(err, r.tag))
	r.end()
	_ = http.NewResponseController(r.w).Flush()
	// This panic makes net/http break the connection without logging anything.
	panic(http.ErrAbortHandler)
}
