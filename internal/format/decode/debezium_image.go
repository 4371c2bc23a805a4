package decode

import (
	"cmp"
	"crypto/md5" //nolint:gosec // It spells a constant of Debezium's.
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/mergesink/mergesink/column"
)

// imageReader reads a row image as the JSON format reads a row, but for Debezium's encodings
// and its placeholder for a value that it left out.
type imageReader struct {
	jsonDecoder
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

func newImageReader(rows *Rows, transcoded bool) *imageReader {
	return &imageReader{jsonDecoder: *newUnbound(rows), transcoded: transcoded}
}

func (f Field) path() string { return cmp.Or(f.Path, f.Name) }

func (m *imageReader) add(f Field, index int) *reader {
	r := newReader(m.Rows().Block.Columns[index], f, index)
	m.root.bind(f.path(), r)
	if f.Unused {
		return r
	}
	first, _, nested := strings.Cut(f.path(), ".")
	field := &imageField{encoded: newEncoded(r, f, m.transcoded, &m.image), path: f.path(), nested: nested, inEnvelope: mayBeInEnvelope(f)}
	m.fields = append(m.fields, field)
	if field.inEnvelope {
		m.outer.add(field)
	}
	r.read = func(d *jsonDecoder, r *reader, b []byte, i int) int {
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
func (m *imageReader) addKey(f Field, index int) {
	if r := m.add(f, index); f.path() != f.Name {
		m.root.bind(f.Name, r)
	}
}

// watch notices a placeholder in the place of the column that a field's path leads into.
func (m *imageReader) watch(name string, f *imageField) {
	inner := f.r
	r := newReader(column.NewVector(column.Of(column.String)), Field{Name: name}, inner.field)
	r.read = func(d *jsonDecoder, _ *reader, b []byte, i int) int {
		d.Rows().filled-- // It has no vector.
		isGap := placeholderEnd(b, i) != failed
		isParent := b[i] == '{' || b[i] == '[' && inner.v.Type.Kind == column.Array
		switch {
		case f.inEnvelope && !isParent: // A text column named "source" must not hide source.ts_ms.
			f.scalarParent = i
		case isGap:
			f.hasParent = true
			m.noteGap(inner)
		case isParent:
			f.hasParent = true
		default:
			return d.misfit(name, b, i, errNoPath)
		}
		return d.skip(b, i)
	}
	m.root.bind(name, r)
}

func (m *imageReader) readSuspect(f *imageField, b []byte, i int) int {
	end := placeholderEnd(b, i)
	switch {
	case end == failed:
		return f.decode(&m.jsonDecoder, f.r, b, i)
	case f.old == 0:
		m.noteGap(f.r)
		f.r.v.AppendDefault()
	case f.decode(&m.jsonDecoder, f.r, b, f.old) == failed:
		return failed
	}
	return end
}

func (m *imageReader) noteGap(r *reader) {
	m.gap = r.name
	m.Rows().Unavailable = append(m.Rows().Unavailable, Cell{m.Rows().Block.Rows, r.field})
}

// read begins a row from the valid object at i. Unless it fails, accept or discard must follow.
// The envelope is nil for a tombstone.
func (m *imageReader) read(b []byte, i int, schema *connectSchema, marks marks, e *envelope) error {
	for _, f := range m.fields {
		f.at, f.hasParent, f.scalarParent = 0, false, 0
		if schema != m.schema {
			f.describe(schema.at(f.path))
		}
	}
	m.schema, m.gap = schema, ""
	m.image.marks = marks
	if m.row(b, i) != failed && m.fillFromEnvelope(e, b) {
		if m.Rows().filled > 0 || m.matched || m.unrelated == nil {
			return nil
		}
		m.err = m.unrelated
	}
	m.discard()
	if m.err == nil {
		m.err = errTooDeep
	}
	return badMessage(m.err)
}

// readImage reads the envelope's row at partBefore or partAfter.
func (m *imageReader) readImage(e *envelope, part int) error {
	return m.read(e.b, e.spans[part].start, e.rowSchema(), e.marks, e)
}

func (m *imageReader) discard() { m.Rows().discardChange() }

// accept counts missing and suspect values only in new states.
func (m *imageReader) accept(origin Origin, kind Kind) {
	if kind == State {
		m.Rows().accept(origin)
	} else {
		m.Rows().forgetSuspects()
		m.defaulted = append(m.defaulted[:0], m.Rows().Defaulted...)
		m.Rows().accept(origin)
		copy(m.Rows().Defaulted, m.defaulted)
	}
	m.Rows().mark(kind)
}

// columnsSent counts the columns that the last image named, if only as null.
func (m *imageReader) columnsSent() (n int) {
	for _, f := range m.fields {
		if !f.nested && f.r.serial == m.Rows().serial {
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
				i = skipSpace(b, i)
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
