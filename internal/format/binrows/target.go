package binrows

import (
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
)

// SchemaNames are the names of a field in a writer's schema: its own, then any others.
type SchemaNames []string

// MatchNames returns, for each field of a record, the wanted keys that it feeds. A key goes to
// the field of its name, else to one that has it as another name, else to one in another letter case.
func MatchNames(o *jsonrows.Object, fields []SchemaNames) [][]*jsonrows.Member {
	members := make([][]*jsonrows.Member, len(fields))
	for _, m := range o.Wanted {
		for _, matches := range []func(SchemaNames) bool{
			func(n SchemaNames) bool { return n[0] == m.Key },
			func(n SchemaNames) bool { return slices.Contains(n, m.Key) },
			func(n SchemaNames) bool { return strings.EqualFold(n[0], m.Key) },
		} {
			if at := slices.IndexFunc(fields, matches); at >= 0 {
				members[at] = append(members[at], m)
				break
			}
		}
	}
	return members
}

// Target is all that wants one value of a writer's schema.
type Target struct {
	fields []targetField
	Paths  []*jsonrows.Member // Those that have fields below them.
	Named  bool               // It is a field of the pipeline, if only an unused one.
	Only   targetField        // Has a shortcut if that one field is all that wants the value.
}

type targetField struct {
	*jsonrows.Reader
	shortcut shortcut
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

func NewTarget(members []*jsonrows.Member, m *LogicalType) (t Target) {
	for _, member := range members {
		for _, r := range member.Readers {
			t.Named = true
			if !r.Unused {
				t.fields = append(t.fields, targetField{r, shortcutFor(m, r)})
			}
		}
		if member.Below != nil && m.Kind != NullDatum {
			t.Paths = append(t.Paths, member)
		}
	}
	if len(t.fields) == 1 && len(t.Paths) == 0 && t.fields[0].shortcut != nullShortcut {
		t.Only = t.fields[0]
	}
	return t
}

// WholeMessage is the target of a message: the paths of all fields go through it.
func (d *Decoder) WholeMessage() []*jsonrows.Member {
	return []*jsonrows.Member{{Key: "(the whole message)", Below: d.JSON.Root}}
}

func (t *Target) Wanted() bool { return len(t.fields) > 0 || len(t.Paths) > 0 }

// HasShortcut reports whether take may be called on the only field.
func (t *Target) HasShortcut() bool { return t.Only.shortcut != noShortcut }

// Inside returns the keys that are wanted of a record, if nothing wants it whole.
func (t *Target) Inside() *jsonrows.Object {
	if len(t.fields) == 0 && len(t.Paths) == 1 {
		return t.Paths[0].Below
	}
	return nil
}

func shortcutFor(m *LogicalType, r *jsonrows.Reader) shortcut {
	t, kind := r.Vector.Type, m.Kind
	isMoment := kind == DateDatum || kind == InstantDatum || kind == WallDatum
	switch {
	case kind == NullDatum:
		return nullShortcut
	case t.IsInteger() && (kind == UnsignedDatum || kind == BoolDatum):
		return unsignedShortcut
	case t.IsInteger() && (kind == SignedDatum || kind == EnumDatum || isMoment):
		return signedShortcut
	case t.Kind == column.Float64 && kind == DoubleDatum:
		return doubleShortcut
	case t.Kind == column.Float32 && kind == FloatDatum:
		return floatShortcut
	case t.Kind == column.String && kind == StringDatum:
		return stringShortcut
	case t.Kind == column.String && kind == EnumDatum:
		return symbolShortcut
	case t.IsTime() && isMoment:
		return momentShortcut
	case t.IsTime() && (kind == SignedDatum || kind == UnsignedDatum) && r.Time.TakesEpochs():
		return epochShortcut
	}
	return noShortcut
}

// PutDatum gives a scalar to all that want it.
func (d *Decoder) PutDatum(t *Target, m *LogicalType, v Datum) bool {
	rows := d.JSON.Rows()
	for _, f := range t.fields {
		switch {
		case f.shortcut == nullShortcut:
			rows.NoteNull(f.Field)
		case !f.Take(rows, m, v.Word, v.Extra, v.Bytes):
			shown := m
			if f.shortcut == signedShortcut { // It is the number that does not fit.
				shown = &LogicalType{Kind: SignedDatum}
			}
			d.ResetText()
			if !d.TranscodeDatum(shown, v) || d.JSON.ReadField(f.Reader, d.JSON.Pad(d.Text), 0) == failed {
				return false
			}
		}
	}
	if len(t.Paths) == 0 {
		return true
	}
	d.ResetText()
	return d.TranscodeDatum(m, v) && d.PutText(&Target{Paths: t.Paths})
}

// PutNull gives a null to all that want a value.
func (d *Decoder) PutNull(t *Target) {
	for _, f := range t.fields {
		d.JSON.Rows().NoteNull(f.Field)
	}
}

// PutText gives the text to all that want the value which it restates.
func (d *Decoder) PutText(t *Target) bool {
	b := d.JSON.Pad(d.Text)
	for _, f := range t.fields {
		if d.JSON.ReadField(f.Reader, b, 0) == failed {
			return false
		}
	}
	for _, m := range t.Paths {
		if m.Readers != nil && b[0] != '{' && b[0] != '[' {
			continue // The value is a field itself, and has nothing below it.
		}
		if d.JSON.Descend(m, false, b, 0) == failed {
			return false
		}
	}
	return true
}

// Take appends a scalar by the field's shortcut. It leaves every error to the JSON decoder.
// The datum comes in parts, since a struct of its size is copied through memory at each call.
func (f *targetField) Take(rows *decode.Rows, m *LogicalType, word uint64, extra int64, bytes []byte) (ok bool) {
	if f.Serial == rows.Serial {
		return false
	}
	switch f.shortcut {
	case signedShortcut, unsignedShortcut:
		if negative := int64(word) < 0 && f.shortcut == signedShortcut; negative && -word <= f.MinMagnitude || !negative && word <= f.Max {
			f.Vector.AppendWord(word)
			ok = true
		}
	case doubleShortcut:
		ok = f.takeFloat(math.Float64frombits(word))
	case floatShortcut:
		ok = f.takeFloat(float64(math.Float32frombits(uint32(word))))
	case stringShortcut:
		ok = f.takeString(bytes)
	case symbolShortcut:
		symbol, known := m.Symbols[word]
		ok = known && f.takeString(symbol)
	case epochShortcut:
		ok = int64(word) >= 0 && f.takeTime(f.Time.FromEpoch(word))
	case momentShortcut:
		ok = f.takeMoment(m, word, extra)
	}
	if ok {
		f.Serial = rows.Serial
		rows.Filled++
	}
	return ok
}

func (f *targetField) takeMoment(m *LogicalType, word uint64, extra int64) bool {
	seconds, nanos := m.Moment(word, extra)
	if m.Kind == InstantDatum {
		return f.takeTime(f.Time.FromUnix(seconds, nanos))
	}
	const farOff = 1 << 40 // Past every type's range, and short of any overflow.
	return seconds > -farOff && seconds < farOff && f.takeTime(f.Time.FromWall(seconds, nanos))
}

func (f *targetField) takeFloat(value float64) bool {
	if math.IsNaN(value) { // It has many bit patterns, of which one is stored.
		return false
	}
	f.Vector.AppendWord(math.Float64bits(value))
	return true
}

func (f *targetField) takeString(value []byte) bool {
	if !utf8.Valid(value) {
		return false
	}
	f.Vector.AppendBytes(value)
	return true
}

func (f *targetField) takeTime(word int64, err error) bool {
	if err == nil {
		f.Vector.AppendWord(uint64(word))
	}
	return err == nil
}
