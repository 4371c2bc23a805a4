package protobuf

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/mergesink/mergesink/internal/base/calendar"
	"github.com/mergesink/mergesink/internal/format/binrows"
	"github.com/mergesink/mergesink/internal/format/swar"
)

// failed is the position that a reading function returns when it could not read a value.
const failed = swar.Failed

const (
	errBadField binrows.MalformedError = "a field is cut off, or is not Protobuf"
	errBadTime  binrows.MalformedError = "a Timestamp, Duration or Date is not a valid one"
)

// protoRaw is an undecoded value: a number, or the start and the end of some bytes in its upper and lower 32
// bits.
type protoRaw uint64

// in returns the bytes of the message b that r points to.
func (r protoRaw) in(b []byte) []byte { return b[r>>32 : uint32(r)] }

// protoSlot records where one field occurs in a message. Fields may come in any order, and more than once.
type protoSlot struct {
	// last is the value of the last occurrence.
	last protoRaw
	// first and end are the positions between which all the occurrences lie. If the field does not occur, end
	// is 0.
	first, end int32
	// repeats is set if the field occurs more than once.
	repeats bool
}

// nextProtoField reads the field at i, which must lie within b.
func nextProtoField(b []byte, i int) (tag uint64, v protoRaw, end int) {
	tag, end = uint64(b[i]), i+1
	if tag >= 0x80 {
		tag, end = binrows.Varint(b, i)
	}
	if tag>>3-1 >= uint64(protowire.MaxValidNumber) {
		return 0, 0, failed
	}
	v, end = nextProtoValue(tag, b, end)
	return tag, v, end
}

// nextProtoValue reads the value at i, whose wire type is in tag. It returns failed for an invalid value.
func nextProtoValue(tag uint64, b []byte, i int) (v protoRaw, end int) {
	switch wire, left := protowire.Type(tag&7), len(b)-i; {
	case left == 0:
	case wire == protowire.VarintType || wire == protowire.BytesType:
		n, end := binrows.Varint(b, i)
		if wire == protowire.VarintType || end == failed {
			return protoRaw(n), end
		} else if n <= uint64(len(b)-end) {
			return protoRaw(end)<<32 | protoRaw(end+int(n)), end + int(n)
		}
	case wire == protowire.Fixed64Type && left >= 8:
		return protoRaw(binary.LittleEndian.Uint64(b[i:])), i + 8
	case wire == protowire.Fixed32Type && left >= 4:
		return protoRaw(binary.LittleEndian.Uint32(b[i:])), i + 4
	case wire == protowire.StartGroupType:
		if body, size := protowire.ConsumeGroup(protowire.Number(tag>>3), b[i:]); size >= 0 {
			return protoRaw(i)<<32 | protoRaw(i+len(body)), i + size
		}
	}
	return 0, failed
}

// openMessage scans the message b, and returns a slot for each field of m. After a success, the caller must
// call closeMessage.
func (d *decoder) openMessage(m *protoMessage, b []byte) ([]protoSlot, bool) {
	if !d.Enter() {
		return nil, false
	}
	// If growing the stack moves it, the outer messages keep using their slots in the old array.
	at := len(d.slots)
	d.slots = slices.Grow(d.slots, len(m.fields))[:at+len(m.fields)]
	slots := d.slots[at:]
	clear(slots)
	for i := 0; i < len(b); {
		var v protoRaw
		var end int
		tag := uint64(b[i])
		if tag >= 8 && tag&0x87 == uint64(protowire.VarintType) {
			// A varint with a one-byte tag is the most common field, so it is read here without a call.
			var n uint64
			n, end = binrows.Varint(b, i+1)
			v = protoRaw(n)
		} else {
			tag, v, end = nextProtoField(b, i)
		}
		if end == failed {
			return nil, d.Fail(errBadField)
		}
		if index := m.index(tag >> 3); index >= 0 {
			f, slot := &m.fields[index], &slots[index]
			if !f.takes(protowire.Type(tag & 7)) {
				return nil, d.Fail(binrows.MalformedError(fmt.Sprintf("its field %q is not encoded as %s", m.names[index][0], f.encoding)))
			}
			slot.repeats = slot.end != 0
			if !slot.repeats {
				slot.first = int32(i)
			}
			slot.last, slot.end = v, int32(end)
			for _, sibling := range f.siblings {
				slots[sibling] = protoSlot{}
			}
		}
		i = end
	}
	return slots, true
}

// takes reports whether a field may come with a wire type: its own, or that of packed scalars.
func (f *protoField) takes(wire protowire.Type) bool {
	return wire == f.wire || f.repeated && wire == protowire.BytesType && f.message == nil
}

// closeMessage frees the slots of the innermost open message.
func (d *decoder) closeMessage(m *protoMessage) {
	d.slots = d.slots[:len(d.slots)-len(m.fields)]
	d.Leave()
}

// index returns the index of the field with a number, or -1 if the message type has no such field.
func (m *protoMessage) index(number uint64) int {
	if number < denseNumbers && m.dense[number] != 0 {
		return int(m.dense[number]) - 1
	}
	return m.sparse[number] - 1
}

// occurrences calls yield for each occurrence of f in the open message b. It stops and returns false if yield
// does.
func (f *protoField) occurrences(slot *protoSlot, b []byte, yield func(wire protowire.Type, v protoRaw) bool) bool {
	for i := int(slot.first); i < int(slot.end); {
		tag, v, end := nextProtoField(b, i)
		i = end
		if tag>>3 == f.number && !yield(protowire.Type(tag&7), v) {
			return false
		}
	}
	return true
}

// body returns the bytes of a field that holds one message. Protobuf merges several occurrences as if they
// were concatenated, so body concatenates them.
func (d *decoder) body(f *protoField, slot *protoSlot, b []byte) (joined []byte, ok bool) {
	if !slot.repeats {
		return slot.last.in(b), true
	}
	f.occurrences(slot, b, func(_ protowire.Type, v protoRaw) bool {
		joined = append(joined, v.in(b)...)
		return true
	})
	return joined, d.Charge(len(joined))
}

// value returns the value of a scalar field, or its default if it was not sent.
func (f *protoField) value(slot *protoSlot, b []byte) binrows.Datum {
	word, bytes := f.parts(slot, b)
	return binrows.Datum{Word: word, Bytes: bytes}
}

// parts is like value, but returns the parts of the datum separately, which is faster.
func (f *protoField) parts(slot *protoSlot, b []byte) (word uint64, bytes []byte) {
	if slot.end == 0 {
		return f.fallback.Word, f.fallback.Bytes
	}
	word = uint64(slot.last)
	switch f.encoding {
	case protoreflect.StringKind, protoreflect.BytesKind:
		return 0, slot.last.in(b)
	case protoreflect.Int32Kind, protoreflect.Sfixed32Kind, protoreflect.EnumKind:
		word = uint64(int32(word))
	case protoreflect.Uint32Kind:
		word = uint64(uint32(word))
	case protoreflect.Sint32Kind:
		word = uint64(protowire.DecodeZigZag(uint64(uint32(word))))
	case protoreflect.Sint64Kind:
		word = uint64(protowire.DecodeZigZag(word))
	case protoreflect.BoolKind:
		word = min(word, 1)
	}
	return word, nil
}

// protoDatum reads a message that stands for one scalar.
func (d *decoder) protoDatum(m *protoMessage, b []byte) (v binrows.Datum, ok bool) {
	slots, ok := d.openMessage(m, b)
	if !ok {
		return v, false
	}
	d.closeMessage(m)
	part := func(i int) int64 { return int64(m.fields[i].value(&slots[i], b).Word) }
	switch v = m.fields[0].value(&slots[0], b); m.shape {
	case secondsShape:
		seconds, nanos := int64(v.Word), part(1)
		v.Extra, ok = nanos, nanos >= 0 && nanos < 1e9
		if m.Kind == binrows.DurationDatum {
			ok = nanos > -1e9 && nanos < 1e9 && (seconds >= 0 && nanos >= 0 || seconds <= 0 && nanos <= 0)
		}
	case dateShape:
		at := time.Date(int(part(0)), time.Month(part(1)), int(part(2)), 0, 0, 0, 0, time.UTC)
		v.Word, ok = uint64(at.Unix()/calendar.SecondsPerDay), int64(at.Month()) == part(1) && int64(at.Day()) == part(2)
	case decimalShape:
		v.Extra = part(2)
	case scaledShape:
		v = binrows.Datum{Extra: part(0), Bytes: m.fields[1].value(&slots[1], b).Bytes}
	}
	return v, ok || d.Fail(errBadTime)
}
