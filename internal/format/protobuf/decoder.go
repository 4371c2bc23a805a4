package protobuf

import (
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/mergesink/mergesink/internal/format/binrows"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
)

// protoPlan says what the pipeline wants from one message type at one path in a row.
type protoPlan struct {
	m *protoMessage
	// steps has a step for each wanted field.
	steps []protoStep
	// named is set if the message, or a message inside it, has a field of the pipeline.
	named bool
}

// protoStep is the part of a plan that handles one field.
type protoStep struct {
	f *protoField
	// index is the field's index in its message type.
	index int
	binrows.Target
	// inner is the plan for a nested message that is read field by field, or nil.
	inner *protoPlan
}

// decoder adds the methods that read Protobuf to the shared decoder.
type decoder struct {
	*binrows.Decoder
	// slots is a stack that has a slot for each field of each open message.
	slots []protoSlot
}

// startRecord returns the Protobuf decoder that extends shared, with no message open. It creates that decoder
// at the first call.
func startRecord(shared *binrows.Decoder) *decoder {
	d, ok := shared.State.(*decoder)
	if !ok {
		d = &decoder{Decoder: shared}
		shared.State = d
	}
	d.slots = d.slots[:0]
	return d
}

func (m *protoMessage) Plan(d *binrows.Decoder) func([]byte) bool {
	if m.shape != plainShape {
		whole := binrows.Target{Paths: d.WholeMessage()}
		return func(b []byte) bool { return m.Transcode(d, b) && d.PutText(&whole) }
	}
	p := newProtoPlan(m, d.JSON.Root)
	return func(b []byte) bool { return startRecord(d).readProto(p, b) }
}

func (m *protoMessage) Transcode(d *binrows.Decoder, b []byte) bool {
	return startRecord(d).transcodeMessage(m, b)
}

func newProtoPlan(m *protoMessage, o *jsonrows.Object) *protoPlan {
	p := &protoPlan{m: m}
	for i, members := range binrows.MatchNames(o, m.names) {
		f := &m.fields[i]
		s := protoStep{f: f, index: i, Target: binrows.NewTarget(members, &f.LogicalType)}
		if inside := s.Inside(); inside != nil && !f.repeated && f.message != nil && f.message.shape == plainShape {
			s.inner = newProtoPlan(f.message, inside)
		}
		p.named = p.named || s.Named || s.inner != nil && s.inner.named
		if s.Wanted() {
			p.steps = append(p.steps, s)
		}
	}
	return p
}

// readProto reads the message b into the current row. It first finds all the fields, because a later
// occurrence of a field overrides an earlier one, and then reads the wanted fields.
func (d *decoder) readProto(p *protoPlan, b []byte) bool {
	slots, ok := d.openMessage(p.m, b)
	if !ok {
		return false
	}
	d.JSON.Matched = d.JSON.Matched || p.named
	for i := 0; i < len(p.steps) && ok; i++ {
		s := &p.steps[i]
		switch f, slot := s.f, &slots[s.index]; {
		case slot.end == 0 && f.nullable:
			d.PutNull(&s.Target)
		case f.message == nil && !f.repeated:
			if word, bytes := f.parts(slot, b); !s.HasShortcut() || !s.Only.Take(d.Rows(), &f.LogicalType, word, 0, bytes) {
				ok = d.PutDatum(&s.Target, &f.LogicalType, binrows.Datum{Word: word, Bytes: bytes})
			}
		case f.repeated || f.Kind == binrows.NotScalar && s.inner == nil:
			d.ResetText()
			ok = d.transcodeField(f, slot, b) && d.PutText(&s.Target)
		default:
			ok = d.readProtoMessage(s, slot, b)
		}
	}
	if ok {
		d.closeMessage(p.m)
	}
	return ok
}

// readProtoMessage reads a nested message that has its own plan, or that stands for one scalar.
func (d *decoder) readProtoMessage(s *protoStep, slot *protoSlot, b []byte) bool {
	b, ok := d.body(s.f, slot, b)
	if !ok || s.inner != nil {
		return ok && d.readProto(s.inner, b)
	}
	v, ok := d.protoDatum(s.f.message, b)
	return ok && d.PutDatum(&s.Target, &s.f.LogicalType, v)
}

// transcodeMessage appends the message b to d.Text as JSON.
func (d *decoder) transcodeMessage(m *protoMessage, b []byte) bool {
	if !d.Charge(1) {
		return false
	} else if m.Kind != binrows.NotScalar {
		v, ok := d.protoDatum(m, b)
		return ok && d.TranscodeDatum(&m.LogicalType, v)
	}
	slots, ok := d.openMessage(m, b)
	if !ok {
		return false
	}
	switch m.shape {
	case innerShape:
		ok = d.transcodeField(&m.fields[0], &slots[0], b)
	case valueShape:
		if at := slices.IndexFunc(slots, func(s protoSlot) bool { return s.end != 0 }); at >= 0 {
			ok = d.transcodeField(&m.fields[at], &slots[at], b)
		} else {
			d.Text = append(d.Text, "null"...)
		}
	case entryShape:
		ok = d.transcodeEntry(m, slots, b)
	default:
		ok = d.transcodeFields(m, slots, b)
	}
	if ok {
		d.closeMessage(m)
	}
	return ok
}

func (d *decoder) transcodeFields(m *protoMessage, slots []protoSlot, b []byte) bool {
	start := len(d.Text)
	for i := range m.fields {
		d.Text = append(append(d.Text, ','), m.fields[i].key...)
		if !d.transcodeField(&m.fields[i], &slots[i], b) {
			return false
		}
	}
	d.Enclose(start, "{}")
	return true
}

// transcodeEntry appends one entry of a map: a key in quotes, a colon and a value.
func (d *decoder) transcodeEntry(m *protoMessage, slots []protoSlot, b []byte) bool {
	start := len(d.Text)
	if !d.transcodeField(&m.fields[0], &slots[0], b) {
		return false
	}
	if d.Text[start] != '"' {
		d.Text = append(slices.Insert(d.Text, start, '"'), '"')
	}
	d.Text = append(d.Text, ':')
	return d.transcodeField(&m.fields[1], &slots[1], b)
}

func (d *decoder) transcodeField(f *protoField, slot *protoSlot, b []byte) bool {
	switch {
	case f.repeated:
		return d.transcodeList(f, slot, b)
	case slot.end == 0 && f.nullable:
		d.Text = append(d.Text, "null"...)
		return true
	case f.message == nil:
		return d.TranscodeDatum(&f.LogicalType, f.value(slot, b))
	}
	b, ok := d.body(f, slot, b)
	return ok && d.transcodeMessage(f.message, b)
}

// transcodeList appends a repeated field as a JSON array, or a map as a JSON object.
func (d *decoder) transcodeList(f *protoField, slot *protoSlot, b []byte) bool {
	brackets, start := "[]", len(d.Text)
	if f.message != nil && f.message.shape == entryShape {
		brackets = "{}"
	}
	entries := d.OpenMap()
	ok := f.occurrences(slot, b, func(wire protowire.Type, v protoRaw) bool {
		if wire != f.wire {
			return d.transcodePacked(f, v.in(b))
		}
		return d.transcodeItem(f, v, b)
	})
	if ok {
		d.CloseMap(entries)
	}
	d.Enclose(start, brackets)
	return ok
}

// transcodePacked appends the scalars that are packed in b, each after a comma.
func (d *decoder) transcodePacked(f *protoField, b []byte) bool {
	for i := 0; i < len(b); {
		var v protoRaw
		v, i = nextProtoValue(uint64(f.wire), b, i)
		if i == failed {
			return d.Fail(errBadField)
		} else if !d.transcodeItem(f, v, b) {
			return false
		}
	}
	return true
}

// transcodeItem appends a comma and one item of a repeated field.
func (d *decoder) transcodeItem(f *protoField, v protoRaw, b []byte) bool {
	start := len(d.Text)
	d.Text = append(d.Text, ',')
	if f.message == nil {
		return d.Charge(1) && d.TranscodeDatum(&f.LogicalType, f.value(&protoSlot{last: v, end: 1}, b))
	}
	ok := d.transcodeMessage(f.message, v.in(b))
	if ok && f.message.shape == entryShape {
		d.NoteEntry(start)
	}
	return ok
}
