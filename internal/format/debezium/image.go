package debezium

import (
	"crypto/md5"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/format/binrows"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
)

// imageReader reads a row image as the JSON format reads a row, but for Debezium's encodings
// and its placeholder for a value that it left out.
type imageReader struct {
	jsonrows.Decoder
	transcoded bool
	fields     []*imageField
	columns    int // How many of them are whole columns.
	schema     *connectSchema
	image      imageState
	outer      envelopeFields
	// unrelated is the error for a row with none of the fields. It is nil if any row will do.
	unrelated error

	gap       string // A field of the last image that held the placeholder.
	defaulted []uint64
}

type imageField struct {
	*encoded
	path   string
	nested bool // Its path may lead into a column.
	at     int  // Where its value is in the current image, or 0.
	old    int  // Likewise in the before-image, if that may fill a gap.

	// inEnvelope says that the envelope supplies the field if the row does not.
	inEnvelope bool
	// hasParent says that the current image has an object where the field's path starts.
	hasParent bool
	// scalarParent is the position of any other value that it has there, or 0.
	scalarParent int
}

func newImageReader(rows *decode.Rows, transcoded bool) *imageReader {
	return &imageReader{Decoder: *jsonrows.NewUnbound(rows), transcoded: transcoded}
}

func (m *imageReader) add(f decode.Field, index int) *jsonrows.Reader {
	r := jsonrows.NewReader(m.Rows().Block.Columns[index], f, index)
	m.Root.Bind(f.PathOrName(), r)
	if f.Unused {
		return r
	}
	first, _, nested := strings.Cut(f.PathOrName(), ".")
	field := &imageField{encoded: newEncoded(r, f, m.transcoded, &m.image), path: f.PathOrName(), nested: nested, inEnvelope: mayBeInEnvelope(f)}
	m.fields = append(m.fields, field)
	if field.inEnvelope {
		m.outer.add(field)
	}
	r.Read = func(d *jsonrows.Decoder, r *jsonrows.Reader, b []byte, i int) int {
		field.at = i
		if mayBePlaceholder(b, i) {
			return m.readSuspect(field, b, i)
		}
		return field.decode(d, r, b, i)
	}
	if nested {
		m.watch(first, field)
	} else {
		m.columns++
	}
	return r
}

// addKey adds a field that a message's key may also hold by its name.
func (m *imageReader) addKey(f decode.Field, index int) {
	if r := m.add(f, index); f.PathOrName() != f.Name {
		m.Root.Bind(f.Name, r)
	}
}

// watch notices a placeholder in the place of the column that a field's path leads into.
func (m *imageReader) watch(name string, f *imageField) {
	inner := f.r
	r := jsonrows.NewReader(column.NewVector(column.Of(column.String)), decode.Field{Name: name}, inner.Field)
	r.Read = func(d *jsonrows.Decoder, _ *jsonrows.Reader, b []byte, i int) int {
		d.Rows().Filled-- // It has no vector.
		isGap := placeholderEnd(b, i) != failed
		isParent := b[i] == '{' || b[i] == '[' && inner.Vector.Type.Kind == column.Array
		switch {
		case f.inEnvelope && !isParent: // A text column named "source" must not hide source.ts_ms.
			f.scalarParent = i
		case isGap:
			f.hasParent = true
			m.noteGap(inner)
		case isParent:
			f.hasParent = true
		default:
			return d.Misfit(name, b, i, jsonrows.ErrNoPath)
		}
		return d.Skip(b, i)
	}
	m.Root.Bind(name, r)
}

func (m *imageReader) readSuspect(f *imageField, b []byte, i int) int {
	end := placeholderEnd(b, i)
	switch {
	case end == failed:
		return f.decode(&m.Decoder, f.r, b, i)
	case f.old == 0:
		m.noteGap(f.r)
		f.r.Vector.AppendDefault()
	case f.decode(&m.Decoder, f.r, b, f.old) == failed:
		return failed
	}
	return end
}

func (m *imageReader) noteGap(r *jsonrows.Reader) {
	m.gap = r.Name
	m.Rows().Unavailable = append(m.Rows().Unavailable, decode.Cell{Row: m.Rows().Block.Rows, Field: r.Field})
}

// read begins a row from the valid object at i. Unless it fails, accept or discard must follow.
// The envelope is nil for a tombstone.
func (m *imageReader) read(b []byte, i int, schema *connectSchema, marks binrows.Marks, e *envelope) error {
	for _, f := range m.fields {
		f.at, f.hasParent, f.scalarParent = 0, false, 0
		if schema != m.schema {
			f.describe(schema.at(f.path))
		}
	}
	m.schema, m.gap = schema, ""
	m.image.marks = marks
	if m.ReadRow(b, i) != failed && m.fillFromEnvelope(e, b) {
		if m.Rows().Filled > 0 || m.Matched || m.unrelated == nil {
			return nil
		}
		m.Err = m.unrelated
	}
	m.discard()
	if m.Err == nil {
		m.Err = jsonrows.ErrTooDeep
	}
	return decode.BadMessage(m.Err)
}

// readImage reads the envelope's row at partBefore or partAfter.
func (m *imageReader) readImage(e *envelope, part int) error {
	return m.read(e.b, e.spans[part].start, e.rowSchema(), e.marks, e)
}

func (m *imageReader) discard() { m.Rows().DiscardChange() }

// accept counts missing and suspect values only in new states.
func (m *imageReader) accept(origin decode.Origin, kind decode.Kind) {
	if kind == decode.State {
		m.Rows().Accept(origin)
	} else {
		m.Rows().ForgetSuspects()
		m.defaulted = append(m.defaulted[:0], m.Rows().Defaulted...)
		m.Rows().Accept(origin)
		copy(m.Rows().Defaulted, m.defaulted)
	}
	m.Rows().SetKind(kind)
}

// columnsSent counts the columns that the last image named, if only as null.
func (m *imageReader) columnsSent() (n int) {
	for _, f := range m.fields {
		if !f.nested && f.r.Serial == m.Rows().Serial {
			n++
		}
	}
	return n
}

// rememberValues lets the last image fill the gaps of the next one in its message.
func (m *imageReader) rememberValues() {
	for _, f := range m.fields {
		f.old = f.at
	}
}

func (m *imageReader) forgetValues() {
	for _, f := range m.fields {
		f.old = 0
	}
}

// placeholders lists the JSON that Debezium sends for a value that it left out, by the column's type.
var placeholders = func() []string {
	const word = "__debezium_unavailable_value"
	quoted, encoded := `"`+word+`"`, `"`+base64.StdEncoding.EncodeToString([]byte(word))+`"`
	pair := "{" + quoted + ":" + quoted + "}"
	id := md5.Sum([]byte(word)) //nolint:gosec // A version 3 UUID.
	id[6], id[8] = id[6]&0x0f|0x30, id[8]&0x3f|0x80
	return []string{
		quoted, encoded, `"` + hex.EncodeToString([]byte(word)) + `"`, pair, fmt.Sprintf("%q", pair),
		"[" + quoted + "]", "[" + encoded + "]", strings.ReplaceAll(fmt.Sprint([]rune(word)), " ", ","),
		fmt.Sprintf(`["%x-%x-%x-%x-%x"]`, id[:4], id[4:6], id[6:8], id[8:10], id[10:]),
	}
}()

// mayBePlaceholder rules out most values by their first bytes.
func mayBePlaceholder(b []byte, i int) bool {
	if b[i] != '"' {
		return b[i] == '[' || b[i] == '{'
	}
	start := string(b[i+1 : i+3])
	return start == "__" || start == "X1" || start == "5f" || start == `{\`
}

func placeholderEnd(b []byte, start int) int {
	for _, form := range placeholders {
		i, n := start, 0
		for ; n < len(form); i, n = i+1, n+1 {
			if n > 0 && (strings.IndexByte("[{:,", form[n-1]) >= 0 || strings.IndexByte("]}:,", form[n]) >= 0) {
				i = jsonrows.SkipSpace(b, i)
			}
			if b[i] != form[n] {
				break
			}
		}
		if n == len(form) {
			return i
		}
	}
	return failed
}
