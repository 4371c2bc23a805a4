package avro

import (
	"encoding/binary"
	"slices"

	"github.com/mergesink/mergesink/internal/format/binrows"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
	"github.com/mergesink/mergesink/internal/format/swar"
)

// failed is the position that a reading function returns when it could not read a value.
const failed = swar.Failed

// The functions that read Avro take a record b and a position i in it. They return the position after what
// they read, or failed.

const (
	errLeftOver   binrows.MalformedError = "bytes are left over after its last value"
	errNoBranch   binrows.MalformedError = "a union's branch or an enum's symbol does not exist"
	errNotBoolean binrows.MalformedError = "a boolean is neither 0 nor 1"
)

// avroStep is the part of a plan that handles one value.
type avroStep struct {
	t *avroType
	binrows.Target
	// steps has a step for each branch of a union, or for each field of a record that is read field by field.
	// It is nil for any other value.
	steps []avroStep
}

// decoder adds the methods that read Avro to the shared decoder.
type decoder struct{ *binrows.Decoder }

func (t *avroType) Plan(shared *binrows.Decoder) func([]byte) bool {
	d, step := decoder{shared}, newAvroStep(t, shared.WholeMessage())
	return func(b []byte) bool { return d.avroEnd(b, d.readAvro(&step, b, 0)) }
}

func (t *avroType) Transcode(shared *binrows.Decoder, b []byte) bool {
	d := decoder{shared}
	return d.avroEnd(b, d.walkAvro(t, b, 0, true))
}

// newAvroStep plans how to read a value of type t that supplies the given keys. It terminates on a recursive
// schema too, because it goes only as deep as the fields' paths.
func newAvroStep(t *avroType, members []*jsonrows.Member) avroStep {
	s := avroStep{t: t, Target: binrows.NewTarget(members, &t.LogicalType)}
	if t.form == avroUnion && s.Wanted() {
		for _, branch := range t.parts {
			s.steps = append(s.steps, newAvroStep(branch, members))
		}
	} else if o := s.Inside(); o != nil && t.form == avroRecord {
		for i, members := range binrows.MatchNames(o, t.names) {
			s.steps = append(s.steps, newAvroStep(t.parts[i], members))
		}
		s.Named = s.Named || slices.ContainsFunc(s.steps, func(s avroStep) bool { return s.Named })
	}
	return s
}

// avroEnd reports whether reading succeeded and used all of b.
func (d decoder) avroEnd(b []byte, end int) bool {
	return end != failed && (end == len(b) || d.Fail(errLeftOver))
}

// failAt records why the record is bad, and returns failed.
func (d decoder) failAt(err error) int {
	d.Fail(err)
	return failed
}

// readAvro reads one value into the fields that want it.
func (d decoder) readAvro(s *avroStep, b []byte, i int) int {
	switch t := s.t; {
	case t.Kind != binrows.NotScalar:
		v, end := d.avroDatum(t, b, i)
		if end == failed || !d.PutDatum(&s.Target, &t.LogicalType, v) {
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
	d.JSON.Matched = d.JSON.Matched || s.Named
	return d.readAvroFields(s.steps, b, i)
}

// readAvroFields reads the fields of a record. It is the hot path, so it reads the usual scalars itself. It
// leaves other values, and every error, to readAvro.
func (d decoder) readAvroFields(steps []avroStep, b []byte, i int) int {
	for at := 0; at < len(steps) && i != failed; at++ {
		s := &steps[at]
		// A union's branch number is nearly always one byte: not negative, and in zigzag encoding.
		if s.t.form == avroUnion && i < len(b) && b[i]&0x81 == 0 && int(b[i]>>1) < len(s.steps) {
			s, i = &s.steps[b[i]>>1], i+1
		}
		t, end := s.t, failed
		var word uint64
		var bytes []byte
		switch {
		case !s.HasShortcut():
		case t.form == avroDouble && i+8 <= len(b):
			word, end = binary.LittleEndian.Uint64(b[i:]), i+8
		case t.form == avroVarint && t.Kind != binrows.EnumDatum:
			word, end = binrows.Varint(b, i)
			word = word>>1 ^ -(word & 1)
		case t.form == avroBytes:
			if size, start := binrows.Varint(b, i); start != failed && size&1 == 0 && size>>1 <= uint64(len(b)-start) {
				end = start + int(size>>1)
				bytes = b[start:end]
			}
		}
		if end == failed || !s.Only.Take(d.Rows(), &t.LogicalType, word, 0, bytes) {
			end = d.readAvro(s, b, i)
		}
		i = end
	}
	return i
}

// readAvroWhole transcodes a nested value to JSON for the fields that want it, or skips it if none does.
func (d decoder) readAvroWhole(s *avroStep, b []byte, i int) int {
	d.ResetText()
	i = d.walkAvro(s.t, b, i, s.Wanted())
	if i != failed && s.Wanted() && !d.PutText(&s.Target) {
		return failed
	}
	return i
}

// avroLong reads an integer in Avro's zigzag varint encoding.
func (d decoder) avroLong(b []byte, i int) (n int64, end int) {
	if i < len(b) && b[i] < 0x80 {
		return int64(b[i]>>1) ^ -int64(b[i]&1), i + 1
	}
	n, size := binary.Varint(b[i:])
	if size == 0 {
		return 0, d.failAt(binrows.ErrEndsEarly)
	} else if size < 0 {
		return 0, d.failAt(binrows.ErrBadVarint)
	}
	return n, i + size
}

// avroBranch reads the number of a union's branch, and checks that the branch exists.
func (d decoder) avroBranch(t *avroType, b []byte, i int) (branch int64, end int) {
	branch, end = d.avroLong(b, i)
	if end != failed && uint64(branch) >= uint64(len(t.parts)) {
		return 0, d.failAt(errNoBranch)
	}
	return branch, end
}

// avroSized returns the size bytes at i. If i is failed, so is the result.
func (d decoder) avroSized(b []byte, i int, size int64) ([]byte, int) {
	if i == failed {
		return nil, failed
	} else if uint64(size) > uint64(len(b)-i) {
		return nil, d.failAt(binrows.ErrEndsEarly)
	}
	return b[i : i+int(size)], i + int(size)
}

// avroDatum reads a scalar of type t.
func (d decoder) avroDatum(t *avroType, b []byte, i int) (v binrows.Datum, end int) {
	var n int64
	switch t.form {
	case avroVarint:
		n, i = d.avroLong(b, i)
		if t.Kind == binrows.EnumDatum && i != failed && uint64(n) >= uint64(len(t.Symbols)) {
			return v, d.failAt(errNoBranch)
		}
		v.Word = uint64(n)
	case avroScaled:
		v.Extra, i = d.avroLong(b, i)
		if i == failed {
			return v, failed
		}
		fallthrough
	case avroBytes:
		n, i = d.avroLong(b, i)
		v.Bytes, i = d.avroSized(b, i, n)
	case avroBigDecimal:
		return d.avroBigDecimal(b, i)
	case avroFixed:
		v.Bytes, i = d.avroSized(b, i, int64(t.size))
	case avroDouble:
		v.Bytes, i = d.avroSized(b, i, 8)
		if i != failed {
			v.Word = binary.LittleEndian.Uint64(v.Bytes)
		}
	case avroFloat:
		v.Bytes, i = d.avroSized(b, i, 4)
		if i != failed {
			v.Word = uint64(binary.LittleEndian.Uint32(v.Bytes))
		}
	case avroBool:
		v.Bytes, i = d.avroSized(b, i, 1)
		if i != failed {
			v.Word = uint64(v.Bytes[0])
			if v.Word > 1 {
				return v, d.failAt(errNotBoolean)
			}
		}
	}
	return v, i
}

// avroBigDecimal reads bytes that hold two more values: a decimal's bytes, and then its scale.
func (d decoder) avroBigDecimal(b []byte, i int) (v binrows.Datum, end int) {
	size, i := d.avroLong(b, i)
	inner, end := d.avroSized(b, i, size)
	if end == failed {
		return v, failed
	}
	size, i = d.avroLong(inner, 0)
	v.Bytes, i = d.avroSized(inner, i, size)
	if i == failed {
		return v, failed
	}
	v.Extra, i = d.avroLong(inner, i)
	if !d.avroEnd(inner, i) {
		return v, failed
	}
	return v, end
}

// walkAvro checks a value and returns its end. If transcode is set, it also appends the value to d.Text as
// JSON.
func (d decoder) walkAvro(t *avroType, b []byte, i int, transcode bool) int {
	switch {
	case !d.Charge(1):
		return failed
	case t.Kind != binrows.NotScalar:
		v, end := d.avroDatum(t, b, i)
		if end != failed && transcode && !d.TranscodeDatum(&t.LogicalType, v) {
			return failed
		}
		return end
	case t.form == avroUnion:
		branch, i := d.avroBranch(t, b, i)
		if i == failed {
			return failed
		}
		return d.walkAvro(t.parts[branch], b, i, transcode)
	case !d.Enter():
		return failed
	}
	brackets, start := "{}", len(d.Text)
	if t.form == avroArray {
		brackets = "[]"
	}
	if t.form == avroRecord {
		i = d.walkAvroFields(t, b, i, transcode)
	} else {
		entries := d.OpenMap()
		i = d.walkAvroBlocks(t, b, i, transcode)
		if i != failed {
			d.CloseMap(entries)
		}
	}
	d.Leave()
	if transcode {
		d.Enclose(start, brackets)
	}
	return i
}

func (d decoder) walkAvroFields(t *avroType, b []byte, i int, transcode bool) int {
	for at := 0; at < len(t.parts) && i != failed; at++ {
		if transcode {
			d.Text = append(append(d.Text, ','), t.keys[at]...)
		}
		i = d.walkAvro(t.parts[at], b, i, transcode)
	}
	return i
}

// walkAvroBlocks walks an array or a map. Avro writes both as blocks of items, each after its count, and ends
// them with a count of zero.
func (d decoder) walkAvroBlocks(t *avroType, b []byte, i int, transcode bool) int {
	for i != failed {
		var count int64
		count, i = d.avroLong(b, i)
		if count == 0 {
			break
		} else if count < 0 {
			// A negative count means that the block's size in bytes follows.
			_, i = d.avroLong(b, i)
		}
		for left := uint64(max(count, -count)); left > 0 && i != failed; left-- {
			i = d.walkAvroItem(t, b, i, transcode)
		}
	}
	return i
}

func (d decoder) walkAvroItem(t *avroType, b []byte, i int, transcode bool) int {
	item := len(d.Text)
	if transcode {
		d.Text = append(d.Text, ',')
	}
	if t.form == avroMap {
		size, start := d.avroLong(b, i)
		var key []byte
		key, i = d.avroSized(b, start, size)
		if i == failed {
			return failed
		} else if transcode {
			d.Text = append(binrows.AppendJSONString(d.Text, key), ':')
		}
	}
	i = d.walkAvro(t.parts[0], b, i, transcode)
	if i != failed && transcode && t.form == avroMap {
		d.NoteEntry(item)
	}
	return i
}
