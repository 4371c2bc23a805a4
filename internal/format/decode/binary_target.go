package decode

import (
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/mergesink/mergesink/column"
)

// schemaNames are the names of a field in a writer's schema: its own, then any others.
type schemaNames []string

// matchNames returns, for each field of a record, the wanted keys that it feeds. A key goes to
// the field of its name, else to one that has it as another name, else to one in another letter case.
func matchNames(o *object, fields []schemaNames) [][]*member {
	members := make([][]*member, len(fields))
	for _, m := range o.wanted {
		for _, matches := range []func(schemaNames) bool{
			func(n schemaNames) bool { return n[0] == m.key },
			func(n schemaNames) bool { return slices.Contains(n, m.key) },
			func(n schemaNames) bool { return strings.EqualFold(n[0], m.key) },
		} {
			if at := slices.IndexFunc(fields, matches); at >= 0 {
				members[at] = append(members[at], m)
				break
			}
		}
	}
	return members
}

// target is all that wants one value of a writer's schema.
type target struct {
	fields []targetField
	paths  []*member   // Those that have fields below them.
	named  bool        // It is a field of the pipeline, if only an unused one.
	only   targetField // Has a shortcut if that one field is all that wants the value.
}

type targetField struct {
	*reader
	way shortcut
}

// shortcut is how a scalar reaches a vector without becoming text.
type shortcut uint8

const (
	noShortcut shortcut = iota
	signedShortcut
	unsignedShortcut
	doubleShortcut
	floatShortcut
	stringShortcut
	symbolShortcut
	epochShortcut
	momentShortcut
	nullShortcut
)

func newTarget(members []*member, m *meaning) (t target) {
	for _, member := range members {
		for _, r := range member.readers {
			t.named = true
			if !r.unused {
				t.fields = append(t.fields, targetField{r, shortcutFor(m, r)})
			}
		}
		if member.below != nil && m.kind != nullDatum {
			t.paths = append(t.paths, member)
		}
	}
	if len(t.fields) == 1 && len(t.paths) == 0 && t.fields[0].way != nullShortcut {
		t.only = t.fields[0]
	}
	return t
}

// wholeMessage is the target of a message: the paths of all fields go through it.
func (d *binaryDecoder) wholeMessage() []*member {
	return []*member{{key: "(the whole message)", below: d.json.root}}
}

func (t *target) wanted() bool { return len(t.fields) > 0 || len(t.paths) > 0 }

// hasShortcut reports whether take may be called on the only field.
func (t *target) hasShortcut() bool { return t.only.way != noShortcut }

// inside returns the keys that are wanted of a record, if nothing wants it whole.
func (t *target) inside() *object {
	if len(t.fields) == 0 && len(t.paths) == 1 {
		return t.paths[0].below
	}
	return nil
}

func shortcutFor(m *meaning, r *reader) shortcut {
	t, kind := r.v.Type, m.kind
	isMoment := kind == dateDatum || kind == instantDatum || kind == wallDatum
	switch {
	case kind == nullDatum:
		return nullShortcut
	case t.IsInteger() && (kind == unsignedDatum || kind == boolDatum):
		return unsignedShortcut
	case t.IsInteger() && (kind == signedDatum || kind == enumDatum || isMoment):
		return signedShortcut
	case t.Kind == column.Float64 && kind == doubleDatum:
		return doubleShortcut
	case t.Kind == column.Float32 && kind == floatDatum:
		return floatShortcut
	case t.Kind == column.String && kind == stringDatum:
		return stringShortcut
	case t.Kind == column.String && kind == enumDatum:
		return symbolShortcut
	case t.IsTime() && isMoment:
		return momentShortcut
	case t.IsTime() && (kind == signedDatum || kind == unsignedDatum) && r.time.TakesEpochs():
		return epochShortcut
	}
	return noShortcut
}

// putDatum gives a scalar to all that want it.
func (d *binaryDecoder) putDatum(t *target, m *meaning, v datum) bool {
	rows := d.json.Rows()
	for _, f := range t.fields {
		switch {
		case f.way == nullShortcut:
			rows.noteNull(f.field)
		case !f.take(rows, m, v.word, v.extra, v.bytes):
			shown := m
			if f.way == signedShortcut { // It is the number that does not fit.
				shown = &meaning{kind: signedDatum}
			}
			d.resetText()
			if !d.restateDatum(shown, v) || d.json.field(f.reader, d.json.pad(d.text), 0) == failed {
				return false
			}
		}
	}
	if len(t.paths) == 0 {
		return true
	}
	d.resetText()
	return d.restateDatum(m, v) && d.putText(&target{paths: t.paths})
}

// putNull gives a null to all that want a value.
func (d *binaryDecoder) putNull(t *target) {
	for _, f := range t.fields {
		d.json.Rows().noteNull(f.field)
	}
}

// putText gives the text to all that want the value which it restates.
func (d *binaryDecoder) putText(t *target) bool {
	b := d.json.pad(d.text)
	for _, f := range t.fields {
		if d.json.field(f.reader, b, 0) == failed {
			return false
		}
	}
	for _, m := range t.paths {
		if m.readers != nil && b[0] != '{' && b[0] != '[' {
			continue // The value is a field itself, and has nothing below it.
		}
		if d.json.descend(m, false, b, 0) == failed {
			return false
		}
	}
	return true
}

// take appends a scalar by the field's shortcut. It leaves every error to the JSON decoder.
// The datum comes in parts, since a struct of its size is copied through memory at each call.
func (f *targetField) take(rows *Rows, m *meaning, word uint64, extra int64, bytes []byte) (ok bool) {
	if f.serial == rows.serial {
		return false
	}
	switch f.way {
	case signedShortcut, unsignedShortcut:
		if negative := int64(word) < 0 && f.way == signedShortcut; negative && -word <= f.least || !negative && word <= f.most {
			f.v.AppendWord(word)
			ok = true
		}
	case doubleShortcut:
		ok = f.takeFloat(math.Float64frombits(word))
	case floatShortcut:
		ok = f.takeFloat(float64(math.Float32frombits(uint32(word))))
	case stringShortcut:
		ok = f.takeString(bytes)
	case symbolShortcut:
		symbol, known := m.symbols[word]
		ok = known && f.takeString(symbol)
	case epochShortcut:
		ok = int64(word) >= 0 && f.takeTime(f.time.FromEpoch(word))
	case momentShortcut:
		ok = f.takeMoment(m, word, extra)
	}
	if ok {
		f.serial = rows.serial
		rows.filled++
	}
	return ok
}

func (f *targetField) takeMoment(m *meaning, word uint64, extra int64) bool {
	seconds, nanos := m.moment(word, extra)
	if m.kind == instantDatum {
		return f.takeTime(f.time.FromUnix(seconds, nanos))
	}
	const farOff = 1 << 40 // Past every type's range, and short of any overflow.
	return seconds > -farOff && seconds < farOff && f.takeTime(f.time.FromWall(seconds, nanos))
}

func (f *targetField) takeFloat(value float64) bool {
	if math.IsNaN(value) { // It has many bit patterns, of which one is stored.
		return false
	}
	f.v.AppendWord(math.Float64bits(value))
	return true
}

func (f *targetField) takeString(value []byte) bool {
	if !utf8.Valid(value) {
		return false
	}
	f.v.AppendBytes(value)
	return true
}

func (f *targetField) takeTime(word int64, err error) bool {
	if err == nil {
		f.v.AppendWord(uint64(word))
	}
	return err == nil
}
