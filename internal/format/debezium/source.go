package debezium

import (
	"strings"

	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
)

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

// envelopeFields are the fields of an image that the envelope may supply.
type envelopeFields struct {
	fields []*imageField
	finder *finder // It has a path for each of the fields.
}

func (s *envelopeFields) add(field *imageField) {
	s.fields = append(s.fields, field)
	var paths []string
	for _, f := range s.fields {
		paths = append(paths, f.path)
	}
	s.finder = newFinder(paths...)
}

// lacks reports whether the image that was just read leaves a field to the envelope.
func (m *imageReader) lacks(f *imageField) bool {
	return f.r.Serial != m.Rows().Serial && !f.hasParent
}

// lacksEnvelopeField reports whether the image that was just read needs an envelope to be complete.
func (m *imageReader) lacksEnvelopeField() bool {
	for _, f := range m.outer.fields {
		if m.lacks(f) {
			return true
		}
	}
	return false
}

// fillFromEnvelope completes the image that was read from b. The envelope is nil for a tombstone.
// Its values are plain JSON: source.ts_ms is an instant, whatever the row's times are.
func (m *imageReader) fillFromEnvelope(e *envelope, b []byte) bool {
	if e == nil || !m.lacksEnvelopeField() {
		return true
	}
	found := m.outer.finder
	found.find(e.b, e.start()) // A path that cannot be followed leaves its field missing.
	for i, f := range m.outer.fields {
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
			m.Misfit(first, b, f.scalarParent, jsonrows.ErrNoPath)
			return false
		}
	}
	return true
}
