package debezium

import (
	"crypto/md5"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"slices"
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
	transcoded     bool
	fields         []*imageField
	columns        int // How many of them are whole columns.
	schema         *connectSchema
	image          imageState
	fromEnvelope   []*imageField
	envelopeFinder *finder
	// unrelated is the error for a row with none of the fields. It is nil if any row will do.
	errNoFields error

	unavailable string // A field of the last image that held the placeholder.
	defaulted   []uint64
}

type imageField struct {
	*valueReader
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
	field := &imageField{valueReader: newValueReader(r, f, m.transcoded, &m.image), path: f.PathOrName(), nested: nested, inEnvelope: mayBeInEnvelope(f)}
	m.fields = append(m.fields, field)
	if field.inEnvelope {
		m.addEnvelopeField(field)
	}
	r.Read = func(d *jsonrows.Decoder, r *jsonrows.Reader, b []byte, i int) int {
		field.at = i
		if mayBePlaceholder(b, i) {
			return m.readIfPlaceholder(field, b, i)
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
	r := newProbe(decode.Field{Name: name}, inner.Field)
	r.Read = func(d *jsonrows.Decoder, _ *jsonrows.Reader, b []byte, i int) int {
		d.Rows().Filled-- // It has no vector.
		isUnavailable := placeholderEnd(b, i) != failed
		isParent := b[i] == '{' || b[i] == '[' && inner.Vector.Type.Kind == column.Array
		switch {
		case f.inEnvelope && !isParent: // A text column named "source" must not hide source.ts_ms.
			f.scalarParent = i
		case isUnavailable:
			f.hasParent = true
			m.noteUnavailable(inner)
		case isParent:
			f.hasParent = true
		default:
			return d.FailValue(name, b, i, jsonrows.ErrNoPath)
		}
		return d.Skip(b, i)
	}
	m.Root.Bind(name, r)
}

func (m *imageReader) readIfPlaceholder(f *imageField, b []byte, i int) int {
	end := placeholderEnd(b, i)
	switch {
	case end == failed:
		return f.decode(&m.Decoder, f.r, b, i)
	case f.old == 0:
		m.noteUnavailable(f.r)
		f.r.Vector.AppendDefault()
	case f.decode(&m.Decoder, f.r, b, f.old) == failed:
		return failed
	}
	return end
}

func (m *imageReader) noteUnavailable(r *jsonrows.Reader) {
	m.unavailable = r.Name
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
	m.schema, m.unavailable = schema, ""
	m.image.marks = marks
	if m.ReadRow(b, i) != failed && m.fillFromEnvelope(e, b) {
		if m.Rows().Filled > 0 || m.Matched || m.errNoFields == nil {
			return nil
		}
		m.Err = m.errNoFields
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
	quoted, inBase64 := `"`+word+`"`, `"`+base64.StdEncoding.EncodeToString([]byte(word))+`"`
	pair := "{" + quoted + ":" + quoted + "}"
	id := md5.Sum([]byte(word)) //nolint:gosec // A version 3 UUID.
	id[6], id[8] = id[6]&0x0f|0x30, id[8]&0x3f|0x80
	return []string{
		quoted, inBase64, `"` + hex.EncodeToString([]byte(word)) + `"`, pair, fmt.Sprintf("%q", pair),
		"[" + quoted + "]", "[" + inBase64 + "]", strings.ReplaceAll(fmt.Sprint([]rune(word)), " ", ","),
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

// mayBeInEnvelope reports whether a field can take its value from a change event's envelope
// when the row lacks it. A field that is merely named "source" or "transaction" is a column.
func mayBeInEnvelope(f decode.Field) bool {
	switch first, _, nested := strings.Cut(f.PathOrName(), "."); first {
	case "op", "ts_ms", "ts_us", "ts_ns":
		return !nested
	case "source", "transaction":
		return nested || f.Path != ""
	}
	return false
}

func (m *imageReader) addEnvelopeField(field *imageField) {
	m.fromEnvelope = append(m.fromEnvelope, field)
	var paths []string
	for _, f := range m.fromEnvelope {
		paths = append(paths, f.path)
	}
	m.envelopeFinder = newFinder(paths...)
}

// lacks reports whether the image that was just read leaves a field to the envelope.
func (m *imageReader) lacks(f *imageField) bool {
	return f.r.Serial != m.Rows().Serial && !f.hasParent
}

// lacksEnvelopeField reports whether the image that was just read needs an envelope to be complete.
func (m *imageReader) lacksEnvelopeField() bool {
	return slices.ContainsFunc(m.fromEnvelope, m.lacks)
}

// fillFromEnvelope completes the image that was read from b. The envelope is nil for a tombstone.
// Its values are plain JSON: source.ts_ms is an instant, whatever the row's times are.
func (m *imageReader) fillFromEnvelope(e *envelope, b []byte) bool {
	if e == nil || !m.lacksEnvelopeField() {
		return true
	}
	found := m.envelopeFinder
	found.find(e.b, e.start()) // A path that cannot be followed leaves its field missing.
	for i, f := range m.fromEnvelope {
		switch {
		case !m.lacks(f):
		case len(found.text(i)) > 0:
			f.r.Serial = m.Rows().Serial
			m.Rows().Filled++
			if f.readPlain(&m.Decoder, e.b, found.spans[i].start) == failed {
				return false
			}
		case found.has(i):
			f.r.Serial = m.Rows().Serial
			m.Rows().NoteNull(f.r.Field)
		case f.scalarParent != 0:
			first, _, _ := strings.Cut(f.path, ".")
			m.FailValue(first, b, f.scalarParent, jsonrows.ErrNoPath)
			return false
		}
	}
	return true
}
