package decode

import (
	"encoding/binary"
	"slices"
)

// The functions that read Avro take a payload and a position in it, and return the position
// after what they read, or failed.

const (
	errLeftOver   malformedError = "bytes are left over after its last value"
	errNoBranch   malformedError = "a union's branch or an enum's symbol does not exist"
	errNotBoolean malformedError = "a boolean is neither 0 nor 1"
)

// avroStep is what a plan does with one value.
type avroStep struct {
	t *avroType
	target
	steps []avroStep // For a union's branches, or the fields of a record that is read in parts.
}

// avroDecoder adds the methods that read Avro to the shared decoder.
type avroDecoder struct{ *binaryDecoder }

func (t *avroType) plan(shared *binaryDecoder) func([]byte) bool {
	d, step := avroDecoder{shared}, newAvroStep(t, shared.wholeMessage())
	return func(b []byte) bool { return d.avroEnd(b, d.readAvro(&step, b, 0)) }
}

func (t *avroType) restate(shared *binaryDecoder, b []byte) bool {
	d := avroDecoder{shared}
	return d.avroEnd(b, d.walkAvro(t, b, 0, true))
}

// newAvroStep ends on a recursive schema too, since it goes only as deep as the fields' paths.
func newAvroStep(t *avroType, members []*member) avroStep {
	s := avroStep{t: t, target: newTarget(members, &t.meaning)}
	if t.form == avroUnion && s.wanted() {
		for _, branch := range t.parts {
			s.steps = append(s.steps, newAvroStep(branch, members))
		}
	} else if o := s.inside(); o != nil && t.form == avroRecord {
		for i, members := range matchNames(o, t.names) {
			s.steps = append(s.steps, newAvroStep(t.parts[i], members))
		}
		s.named = s.named || slices.ContainsFunc(s.steps, func(s avroStep) bool { return s.named })
	}
	return s
}

func (d avroDecoder) avroEnd(b []byte, end int) bool {
	return end != failed && (end == len(b) || d.fail(errLeftOver))
}

func (d avroDecoder) failAt(err error) int {
	d.fail(err)
	return failed
}

func (d avroDecoder) readAvro(s *avroStep, b []byte, i int) int {
	switch t := s.t; {
	case t.kind != notScalar:
		v, end := d.avroDatum(t, b, i)
		if end == failed || !d.putDatum(&s.target, &t.meaning, v) {
			return failed
		}
		return end
	case s.steps == nil:
		return d.readAvroWhole(s, b, i)
	case t.form == avroUnion:
		branch, i := d.avroBranch(t, b, i)
		if i == failed {
			return failed
		}
		return d.readAvro(&s.steps[branch], b, i)
	}
	d.json.matched = d.json.matched || s.named
	return d.readAvroFields(s.steps, b, i)
}

// readAvroFields takes the usual scalars itself, and leaves the rest, and every error, to readAvro.
func (d avroDecoder) readAvroFields(steps []avroStep, b []byte, i int) int {
	for at := 0; at < len(steps) && i != failed; at++ {
		s := &steps[at]
		if s.t.form == avroUnion && i < len(b) && b[i]&0x81 == 0 && int(b[i]>>1) < len(s.steps) {
			s, i = &s.steps[b[i]>>1], i+1
		}
		t, end := s.t, failed
		var word uint64
		var bytes []byte
		switch {
		case !s.hasShortcut():
		case t.form == avroDouble && i+8 <= len(b):
			word, end = binary.LittleEndian.Uint64(b[i:]), i+8
		case t.form == avroVarint && t.kind != enumDatum:
			word, end = varint(b, i)
			word = word>>1 ^ -(word & 1)
		case t.form == avroBytes:
			if size, start := varint(b, i); start != failed && size&1 == 0 && size>>1 <= uint64(len(b)-start) {
				end = start + int(size>>1)
				bytes = b[start:end]
			}
		}
		if end == failed || !s.only.take(d.Rows(), &t.meaning, word, 0, bytes) {
			end = d.readAvro(s, b, i)
		}
		i = end
	}
	return i
}

func (d avroDecoder) readAvroWhole(s *avroStep, b []byte, i int) int {
	d.resetText()
	i = d.walkAvro(s.t, b, i, s.wanted())
	if i != failed && s.wanted() && !d.putText(&s.target) {
		return failed
	}
	return i
}

func (d avroDecoder) avroLong(b []byte, i int) (n int64, end int) {
	if i < len(b) && b[i] < 0x80 {
		return int64(b[i]>>1) ^ -int64(b[i]&1), i + 1
	}
	n, size := binary.Varint(b[i:])
	if size == 0 {
		return 0, d.failAt(errEndsEarly)
	} else if size < 0 {
		return 0, d.failAt(errBadVarint)
	}
	return n, i + size
}

func (d avroDecoder) avroBranch(t *avroType, b []byte, i int) (branch int64, end int) {
	branch, end = d.avroLong(b, i)
	if end != failed && uint64(branch) >= uint64(len(t.parts)) {
		return 0, d.failAt(errNoBranch)
	}
	return branch, end
}

func (d avroDecoder) avroSized(b []byte, i int, size int64) ([]byte, int) {
	if i == failed {
		return nil, failed
	} else if uint64(size) > uint64(len(b)-i) {
		return nil, d.failAt(errEndsEarly)
	}
	return b[i : i+int(size)], i + int(size)
}

func (d avroDecoder) avroDatum(t *avroType, b []byte, i int) (v datum, end int) {
	var n int64
	switch t.form {
	case avroVarint:
		n, i = d.avroLong(b, i)
		if t.kind == enumDatum && i != failed && uint64(n) >= uint64(len(t.symbols)) {
			return v, d.failAt(errNoBranch)
		}
		v.word = uint64(n)
	case avroScaled:
		v.extra, i = d.avroLong(b, i)
		if i == failed {
			return v, failed
		}
		fallthrough
	case avroBytes:
		n, i = d.avroLong(b, i)
		v.bytes, i = d.avroSized(b, i, n)
	case avroBigDecimal:
		return d.avroBigDecimal(b, i)
	case avroFixed:
		v.bytes, i = d.avroSized(b, i, int64(t.size))
	case avroDouble:
		v.bytes, i = d.avroSized(b, i, 8)
		if i != failed {
			v.word = binary.LittleEndian.Uint64(v.bytes)
		}
	case avroFloat:
		v.bytes, i = d.avroSized(b, i, 4)
		if i != failed {
			v.word = uint64(binary.LittleEndian.Uint32(v.bytes))
		}
	case avroBool:
		v.bytes, i = d.avroSized(b, i, 1)
		if i != failed {
			v.word = uint64(v.bytes[0])
			if v.word > 1 {
				return v, d.failAt(errNotBoolean)
			}
		}
	}
	return v, i
}

// avroBigDecimal reads bytes that hold two more values: a decimal's bytes, and then its scale.
func (d avroDecoder) avroBigDecimal(b []byte, i int) (v datum, end int) {
	size, i := d.avroLong(b, i)
	inner, end := d.avroSized(b, i, size)
	if end == failed {
		return v, failed
	}
	size, i = d.avroLong(inner, 0)
	v.bytes, i = d.avroSized(inner, i, size)
	if i == failed {
		return v, failed
	}
	v.extra, i = d.avroLong(inner, i)
	if !d.avroEnd(inner, i) {
		return v, failed
	}
	return v, end
}

// walkAvro passes over a value, and appends it to the text if told to restate it.
func (d avroDecoder) walkAvro(t *avroType, b []byte, i int, restate bool) int {
	switch {
	case !d.count(1):
		return failed
	case t.kind != notScalar:
		v, end := d.avroDatum(t, b, i)
		if end != failed && restate && !d.restateDatum(&t.meaning, v) {
			return failed
		}
		return end
	case t.form == avroUnion:
		branch, i := d.avroBranch(t, b, i)
		if i == failed {
			return failed
		}
		return d.walkAvro(t.parts[branch], b, i, restate)
	case !d.enter():
		return failed
	}
	brackets, start := "{}", len(d.text)
	if t.form == avroArray {
		brackets = "[]"
	}
	if t.form == avroRecord {
		i = d.walkAvroFields(t, b, i, restate)
	} else {
		entries := d.openMap()
		i = d.walkAvroBlocks(t, b, i, restate)
		if i != failed {
			d.closeMap(entries)
		}
	}
	d.leave()
	if restate {
		d.enclose(start, brackets)
	}
	return i
}

func (d avroDecoder) walkAvroFields(t *avroType, b []byte, i int, restate bool) int {
	for at := 0; at < len(t.parts) && i != failed; at++ {
		if restate {
			d.text = append(append(d.text, ','), t.keys[at]...)
		}
		i = d.walkAvro(t.parts[at], b, i, restate)
	}
	return i
}

func (d avroDecoder) walkAvroBlocks(t *avroType, b []byte, i int, restate bool) int {
	for i != failed {
		var count int64
		count, i = d.avroLong(b, i)
		if count == 0 {
			break
		} else if count < 0 { // The block's size in bytes follows.
			_, i = d.avroLong(b, i)
		}
		for left := uint64(max(count, -count)); left > 0 && i != failed; left-- {
			i = d.walkAvroItem(t, b, i, restate)
		}
	}
	return i
}

func (d avroDecoder) walkAvroItem(t *avroType, b []byte, i int, restate bool) int {
	item := len(d.text)
	if restate {
		d.text = append(d.text, ',')
	}
	if t.form == avroMap {
		size, start := d.avroLong(b, i)
		var key []byte
		key, i = d.avroSized(b, start, size)
		if i == failed {
			return failed
		} else if restate {
			d.text = append(appendJSONString(d.text, key), ':')
		}
	}
	i = d.walkAvro(t.parts[0], b, i, restate)
	if i != failed && restate && t.form == avroMap {
		d.noteEntry(item)
	}
	return i
}
