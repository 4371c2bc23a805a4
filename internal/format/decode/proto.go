package decode

import (
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

// protoPlan is what is wanted of one message type at one place in a row.
type protoPlan struct {
	m     *protoMessage
	steps []protoStep
	named bool // One of its fields is a field of the pipeline.
}

type protoStep struct {
	f     *protoField
	index int
	target
	inner *protoPlan // For a message that is read in parts.
}

// protoDecoder adds the methods that read Protobuf to the shared decoder.
type protoDecoder struct {
	*binaryDecoder
	slots []protoSlot // Of the messages that are open.
}

// startRecord returns the decoder that extends shared, with no message open.
func startRecord(shared *binaryDecoder) *protoDecoder {
	d, ok := shared.state.(*protoDecoder)
	if !ok {
		d = &protoDecoder{binaryDecoder: shared}
		shared.state = d
	}
	d.slots = d.slots[:0]
	return d
}

func (m *protoMessage) plan(d *binaryDecoder) func([]byte) bool {
	if m.shape != plainShape {
		whole := target{paths: d.wholeMessage()}
		return func(b []byte) bool { return m.restate(d, b) && d.putText(&whole) }
	}
	p := newProtoPlan(m, d.json.root)
	return func(b []byte) bool { return startRecord(d).readProto(p, b) }
}

func (m *protoMessage) restate(d *binaryDecoder, b []byte) bool {
	return startRecord(d).restateMessage(m, b)
}

func newProtoPlan(m *protoMessage, o *object) *protoPlan {
	p := &protoPlan{m: m}
	for i, members := range matchNames(o, m.names) {
		f := &m.fields[i]
		s := protoStep{f: f, index: i, target: newTarget(members, &f.meaning)}
		if inside := s.inside(); inside != nil && !f.repeated && f.message != nil && f.message.shape == plainShape {
			s.inner = newProtoPlan(f.message, inside)
		}
		p.named = p.named || s.named || s.inner != nil && s.inner.named
		if s.wanted() {
			p.steps = append(p.steps, s)
		}
	}
	return p
}

func (d *protoDecoder) readProto(p *protoPlan, b []byte) bool {
	slots, ok := d.openProto(p.m, b)
	if !ok {
		return false
	}
	d.json.matched = d.json.matched || p.named
	for i := 0; i < len(p.steps) && ok; i++ {
		s := &p.steps[i]
		switch f, slot := s.f, &slots[s.index]; {
		case slot.end == 0 && f.nullable:
			d.putNull(&s.target)
		case f.message == nil && !f.repeated:
			if word, bytes := f.parts(slot, b); !s.hasShortcut() || !s.only.take(d.Rows(), &f.meaning, word, 0, bytes) {
				ok = d.putDatum(&s.target, &f.meaning, datum{word: word, bytes: bytes})
			}
		case f.repeated || f.kind == notScalar && s.inner == nil:
			d.resetText()
			ok = d.restateProtoField(f, slot, b) && d.putText(&s.target)
		default:
			ok = d.readProtoMessage(s, slot, b)
		}
	}
	if ok {
		d.closeProto(p.m)
	}
	return ok
}

func (d *protoDecoder) readProtoMessage(s *protoStep, slot *protoSlot, b []byte) bool {
	b, ok := d.body(s.f, slot, b)
	if !ok || s.inner != nil {
		return ok && d.readProto(s.inner, b)
	}
	v, ok := d.protoDatum(s.f.message, b)
	return ok && d.putDatum(&s.target, &s.f.meaning, v)
}

func (d *protoDecoder) restateMessage(m *protoMessage, b []byte) bool {
	if !d.count(1) {
		return false
	} else if m.kind != notScalar {
		v, ok := d.protoDatum(m, b)
		return ok && d.restateDatum(&m.meaning, v)
	}
	slots, ok := d.openProto(m, b)
	if !ok {
		return false
	}
	switch m.shape {
	case innerShape:
		ok = d.restateProtoField(&m.fields[0], &slots[0], b)
	case valueShape:
		if at := slices.IndexFunc(slots, func(s protoSlot) bool { return s.end != 0 }); at >= 0 {
			ok = d.restateProtoField(&m.fields[at], &slots[at], b)
		} else {
			d.text = append(d.text, "null"...)
		}
	case entryShape:
		ok = d.restateProtoEntry(m, slots, b)
	default:
		ok = d.restateProtoFields(m, slots, b)
	}
	if ok {
		d.closeProto(m)
	}
	return ok
}

func (d *protoDecoder) restateProtoFields(m *protoMessage, slots []protoSlot, b []byte) bool {
	start := len(d.text)
	for i := range m.fields {
		d.text = append(append(d.text, ','), m.fields[i].key...)
		if !d.restateProtoField(&m.fields[i], &slots[i], b) {
			return false
		}
	}
	d.enclose(start, "{}")
	return true
}

// restateProtoEntry appends a key in quotes, a colon and a value.
func (d *protoDecoder) restateProtoEntry(m *protoMessage, slots []protoSlot, b []byte) bool {
	start := len(d.text)
	if !d.restateProtoField(&m.fields[0], &slots[0], b) {
		return false
	}
	if d.text[start] != '"' {
		d.text = append(insertByte(d.text, start, '"'), '"')
	}
	d.text = append(d.text, ':')
	return d.restateProtoField(&m.fields[1], &slots[1], b)
}

func (d *protoDecoder) restateProtoField(f *protoField, slot *protoSlot, b []byte) bool {
	switch {
	case f.repeated:
		return d.restateProtoList(f, slot, b)
	case slot.end == 0 && f.nullable:
		d.text = append(d.text, "null"...)
		return true
	case f.message == nil:
		return d.restateDatum(&f.meaning, f.value(slot, b))
	}
	b, ok := d.body(f, slot, b)
	return ok && d.restateMessage(f.message, b)
}

func (d *protoDecoder) restateProtoList(f *protoField, slot *protoSlot, b []byte) bool {
	brackets, start := "[]", len(d.text)
	if f.message != nil && f.message.shape == entryShape {
		brackets = "{}"
	}
	entries := d.openMap()
	ok := f.occurrences(slot, b, func(wire protowire.Type, v protoRaw) bool {
		if wire != f.wire {
			return d.restatePacked(f, v.in(b))
		}
		return d.restateProtoItem(f, v, b)
	})
	if ok {
		d.closeMap(entries)
	}
	d.enclose(start, brackets)
	return ok
}

func (d *protoDecoder) restatePacked(f *protoField, b []byte) bool {
	for i := 0; i < len(b); {
		var v protoRaw
		v, i = nextProtoValue(uint64(f.wire), b, i)
		if i == failed {
			return d.fail(errBadField)
		} else if !d.restateProtoItem(f, v, b) {
			return false
		}
	}
	return true
}

func (d *protoDecoder) restateProtoItem(f *protoField, v protoRaw, b []byte) bool {
	start := len(d.text)
	d.text = append(d.text, ',')
	if f.message == nil {
		return d.count(1) && d.restateDatum(&f.meaning, f.value(&protoSlot{last: v, end: 1}, b))
	}
	ok := d.restateMessage(f.message, v.in(b))
	if ok && f.message.shape == entryShape {
		d.noteEntry(start)
	}
	return ok
}
