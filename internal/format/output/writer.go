package output

import (
	"io"
	"time"

	"github.com/mergesink/mergesink/column"
)

// flushBytes makes writes large enough to be cheap and small enough to stay in the cache.
const flushBytes = 64 << 10

// Summary is what some formats say of a query after its rows.
type Summary struct {
	Limited             bool // The query has a LIMIT.
	RowsBeforeLimit     int64
	RowsRead, BytesRead int64
	Elapsed             time.Duration
}

// An encoder appends one result to a writer's buffer, and calls spill as it goes.
type encoder interface {
	begin(w *Writer)
	block(w *Writer, b *column.Block)
	end(w *Writer, s Summary)
}

// Writer writes one result. A result that fails is left without its Close.
type Writer struct {
	fields  []column.Field
	encoder encoder
	out     io.Writer
	buf     []byte
	rows    int64 // Before the block that is being written.
	err     error // The first failure of out.
}

// NewWriter starts a result with the given columns.
func (f *Format) NewWriter(out io.Writer, fields []column.Field, o Options) *Writer {
	w := &Writer{fields: fields, encoder: f.newEncoder(o), out: out}
	w.encoder.begin(w)
	return w
}

// Write adds rows. It keeps nothing of b.
func (w *Writer) Write(b *column.Block) error {
	w.encoder.block(w, b)
	w.rows += int64(b.Rows)
	return w.err
}

// Close ends the result and writes what is buffered.
func (w *Writer) Close(s Summary) error {
	w.encoder.end(w, s)
	w.flush()
	return w.err
}

func (w *Writer) spill() {
	if len(w.buf) >= flushBytes {
		w.flush()
	}
}

func (w *Writer) flush() {
	if w.err == nil && len(w.buf) > 0 {
		_, w.err = w.out.Write(w.buf)
	}
	w.buf = w.buf[:0]
}

func (w *Writer) print(parts ...string) {
	for _, part := range parts {
		w.buf = append(w.buf, part...)
	}
}

// null writes nothing. Other encoders embed it for the steps that they do not need.
type null struct{}

func (null) begin(*Writer)                {}
func (null) block(*Writer, *column.Block) {}
func (null) end(*Writer, Summary)         {}

// nullText is NULL in the formats that have only text.
const nullText = "ᴺᵁᴸᴸ"

// isBare reports whether values of t are written without quotes in CSV and JSON.
func isBare(t *column.Type) bool { return t.IsNumber() || t.Kind == column.Interval }

// isNull also covers the type Nothing, whose rows have no value to write.
func isNull(v *column.Vector, row int) bool { return v.IsNull(row) || v.Type.Kind == column.Nothing }
