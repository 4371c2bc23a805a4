package decode

import (
	"strings"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/text"
)

// field takes a name and a type, as in "n UInt8".
func field(t testing.TB, spec string) Field {
	t.Helper()
	name, typeName, _ := strings.Cut(spec, " ")
	parsed, err := column.ParseType(typeName)
	if err != nil {
		t.Fatal(err)
	}
	return Field{Name: name, Type: parsed}
}

func decoder(t testing.TB, fields ...Field) Decoder {
	t.Helper()
	d, err := NewJSON(fields)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func decoderOf(t testing.TB, specs ...string) Decoder {
	t.Helper()
	var fields []Field
	for _, spec := range specs {
		fields = append(fields, field(t, spec))
	}
	return decoder(t, fields...)
}

// decoded returns a message's good rows, with | between values and ; between rows.
func decoded(t testing.TB, d Decoder, message string) (string, []Reject) {
	t.Helper()
	rows := d.Rows()
	rows.Reset()
	if err := d.Decode([]byte(message), 0); err != nil {
		t.Fatal(err)
	}
	lines := make([]string, rows.Block.Rows)
	for _, i := range rows.used {
		v := rows.Block.Columns[i]
		if v.Len() != len(lines) {
			t.Fatalf("%s: a vector has %d rows, and the block %d", message, v.Len(), len(lines))
		}
		for row := range lines {
			if i != rows.used[0] {
				lines[row] += "|"
			}
			if v.IsNull(row) {
				lines[row] += "NULL"
			} else {
				lines[row] += string(text.Append(nil, v, row))
			}
		}
	}
	return strings.Join(lines, ";"), rows.Rejects
}

// expect checks a message of one row, often enough for its keys to be predicted. A want that
// starts with ! is part of the reason for rejecting it.
func expect(t *testing.T, d Decoder, message, want string) {
	t.Helper()
	for range learnEvery + 1 {
		got, rejects := decoded(t, d, message)
		if reason, bad := strings.CutPrefix(want, "!"); bad {
			if len(rejects) != 1 || !strings.Contains(rejects[0].Reason, reason) || d.Rows().Block.Rows > 0 {
				t.Errorf("%s: got rows %q and rejects %q, want the reason %q", message, got, rejects, reason)
				return
			}
		} else if got != want || len(rejects) > 0 {
			t.Errorf("%s: got %q and rejects %q, want %q", message, got, rejects, want)
			return
		}
	}
}

func TestValues(t *testing.T) {
	for typeName, cases := range map[string][][2]string{
		"UInt8": {
			{`"42"`, "42"}, {`6.0`, "6"}, {`1e2`, "100"}, {`2500e-2`, "25"}, {`true`, "1"}, {`false`, "0"}, {`" +007 "`, "7"},
			{`255`, "255"}, {`-0`, "0"}, {`0e999999999999`, "0"}, {`null`, "0"},
			{`1.5`, `!field "v": 1.5 is not a whole number, as UInt8 needs; declare the field as Float64`},
			{`-1`, "!outside the range of UInt8, 0 to 255"}, {`256`, "!outside the range"}, {`1e999999999999`, "!outside the range"},
			{`""`, "!is not a number"}, {`"1,5"`, "!is not a number"}, {`[1]`, "!is not a number"},
			{`01`, "!leading zeros"}, {`1.`, "!expected a digit"}, {`nul`, "!expected a value"}, {`truer`, "!expected a comma"},
		},
		"UInt64": {
			{`9007199254740993`, "9007199254740993"}, {`18446744073709551615`, "18446744073709551615"}, {`12345678`, "12345678"}, {`1e3`, "1000"},
			{`1.8446744073709551615e19`, "18446744073709551615"}, {`18446744073709551616`, "!outside the range"},
		},
		"Int64": {
			{`-9223372036854775808`, "-9223372036854775808"}, {`"-5"`, "-5"},
			{`9223372036854775808`, "!-9223372036854775808 to 9223372036854775807"}, {`-9223372036854775809`, "!outside"},
		},
		"Bool":    {{`true`, "true"}, {`"False"`, "false"}, {`1`, "true"}, {`2`, "!outside the range"}, {`"maybe"`, "!is not a Bool"}},
		"Float64": {{`3.07`, "3.07"}, {`-0.0`, "-0"}, {`"1e-3"`, "0.001"}, {`"-inf"`, "-inf"}, {`1e999`, "!outside"}, {`"0x10"`, "!not a number"}},
		"Float32": {{`0.1`, "0.1"}, {`1e39`, "!outside the range of Float32"}},
		"Decimal(5, 2)": {
			{`0.1`, "0.1"}, {`"-999.99"`, "-999.99"}, {`1.2300`, "1.23"}, {`1e2`, "100"},
			{`1000`, "!outside the range of Decimal(5, 2)"}, {`0.125`, "!more digits after the point"},
		},
		"Decimal(38, 10)": {
			{`-1234567890123456789012345678.0123456789`, "-1234567890123456789012345678.0123456789"}, {`0`, "0"}, {`1e28`, "!outside"},
		},
		"String": {
			{`""`, ""}, {`"a string of over sixteen bytes"`, "a string of over sixteen bytes"}, {`"Zürich"`, "Zürich"},
			{`"\"\\\/\n\u00E9\ud83d\ude00"`, "\"\\/\né😀"}, {`1.50`, "1.50"}, {`{"a": [1]}`, `{"a": [1]}`},
			{`"\ud83d"`, "!half of a \\u surrogate pair"}, {"\"Z\xfcrich\"", "!not valid UTF-8"}, {`"\u12g4"`, "!expected an escape"},
			{"\"a\tb\"", "!control character"},
		},
		"Nullable(Int8)":          {{`null`, "NULL"}, {`-128`, "-128"}},
		"FixedString(2)":          {{`"DE"`, "DE"}, {`"DEU"`, "!does not fit"}},
		"Enum8('a' = 1, 'b' = 2)": {{`"b"`, "b"}, {`"c"`, "!does not fit"}},
		"UUID":                    {{`"61f0c404-5cb3-11e7-907b-a6006ad3dba0"`, "61f0c404-5cb3-11e7-907b-a6006ad3dba0"}},
		"IPv4":                    {{`"10.0.0.1"`, "10.0.0.1"}, {`"10.0.0.256"`, "!does not fit"}},
		"IPv6":                    {{`"2001:db8::1"`, "2001:db8::1"}},
		"Array(Array(Nullable(UInt8)))": {
			{`[ [1, null], [], null ]`, "[[1,NULL],[],[]]"}, {`[[1],[300]]`, "!300 is outside"}, {`1`, "!is not an array"}, {`[[1],]`, "!another item"},
		},
		"Map(UInt8, String)":       {{`{"1": "a", "2": 3}`, "{1:'a',2:'3'}"}, {`{"x": "a"}`, "!is not a number"}, {`[]`, "!is not an object"}},
		"Tuple(a UInt8, b String)": {{`[1, "x"]`, "(1,'x')"}, {`{"B": "x", "c": 1}`, "(0,'x')"}, {`[1]`, "!tuple's shape"}, {`{"a":1,"a":2}`, "!more than once"}},
	} {
		d := decoderOf(t, "v "+typeName)
		for _, c := range cases {
			expect(t, d, `{"v":`+c[0]+`}`, c[1])
		}
	}
}

func TestKeys(t *testing.T) {
	user := field(t, "user UInt8")
	user.Path = "actor.id"
	d := decoder(t, field(t, "a_key_longer_than_two_words UInt8"), field(t, "b String"), user)
	for _, c := range [][2]string{
		{`{"a_key_longer_than_two_words":1,"b":"x","actor":{"id":2}}`, "1|x|2"},
		{`{"a_key_longer_than_two_wordz":1,"b":"x","actor":{"id":2}}`, "0|x|2"},
		{`{"a_key_longer_than_two_words": 1,"b":  "x","actor": {"id": 2} }`, "1|x|2"},
		{`{ "actor" : {"name": [{}], "id": 2}, "z": {"b": 1}, "\u0062": "x" }`, "0|x|2"},
		{`{"actor.id":3}`, "0||3"},
		{`{"B":"x","Actor":{"ID":4}}`, "0|x|4"},
		{`{"B":"no","b":"x","ACTOR":7,"actor":{"ID":"no","id":1}}`, "0|x|1"},
		{`{"B":"no","b":null}`, "0||0"},
		{`{"b":"x","actor":null,"z":1,"z":2}`, "0|x|0"},
		{`{"b":"x","b":"y"}`, `!field "b" is given more than once`},
		{`{"b":null,"b":"y"}`, "!more than once"},
		{`{"Actor":{"id":1},"ACTOR":{"id":1}}`, "!more than once"},
		{`{"actor.id":3,"actor":{"id":3}}`, "!more than once"},
		{`{"b":"x","actor":5}`, `!field "actor": 5 is not an object`},
		{`{"c":1}`, "!none of the pipeline's fields (a_key_longer_than_two_words, b, actor.id)"},
		{`{}`, "!none of the pipeline's fields"},
		{`{"b":"x","z":[1,}`, "!expected a value at byte 17"},
		{`{"b":"x",}`, "!expected another item"},
	} {
		expect(t, d, c[0], c[1])
	}
}

func TestArraysOfObjects(t *testing.T) {
	d := decoderOf(t, "items.sku String", "n UInt8")
	expect(t, d, `{"items":[{"sku":"a"}]}`, "!declare the field as an Array")
	d = decoderOf(t, "items.sku Array(String)", "items.n Array(UInt8)")
	for _, c := range [][2]string{
		{`{"items":[{"sku":"a","n":1},{"N":2},{"sku":null}]}`, "['a','','']|[1,2,0]"},
		{`{"items":[{"sku":"a","n":1},{"n":-1}]}`, "!-1 is outside"},
		{`{"items":{"sku":["a"],"n":[1]}}`, "['a']|[1]"},
		{`{"items.sku":["a"],"items.n":[1]}`, "['a']|[1]"},
		{`{"items":[]}`, "[]|[]"},
		{`{"items":[1]}`, "!is not an object"},
		{`{"items":[{"n":1,"n":2}]}`, "!more than once"},
	} {
		expect(t, d, c[0], c[1])
	}
}

func TestDefaultsAreCounted(t *testing.T) {
	kind, unused := field(t, "kind String"), field(t, "unused UInt8")
	kind.Default, unused.Unused = "view", true
	d := decoder(t, kind, field(t, "n Nullable(UInt8)"), unused)
	got, rejects := decoded(t, d, `{"unused":"anything"} {"kind":null,"n":null} {"kind":"x","n":1} {"n":-1}`)
	if want := "view|NULL;view|NULL;x|1"; got != want || len(rejects) != 1 {
		t.Errorf("got %q and %q, want %q and one reject", got, rejects, want)
	}
	rows := d.Rows()
	if rows.Defaulted[0] != 2 || rows.Defaulted[1] != 2 || len(rows.Missing[0]) != 2 || len(rows.Missing[1]) != 1 {
		t.Errorf("defaulted %v, missing %v", rows.Defaulted, rows.Missing)
	}
}

func TestFieldOptions(t *testing.T) {
	for _, c := range []struct {
		spec         string
		f            Field
		option, want string
	}{
		{"v UInt8", Field{Default: "300"}, "default", `"300" is outside the range`},
		{"v UInt8", Field{Unit: "ms"}, "unit", "only to dates and times"},
		{"v Date", Field{Unit: "sec"}, "unit", "use s, ms, us or ns"},
		{"v Date", Field{Timezone: "Mars/Olympus"}, "timezone", "unknown time zone"},
		{"v Date", Field{Layout: "2006-01-02"}, "layout", "write it as for strftime"},
		{"v Date", Field{Layout: "%Y %Q"}, "layout", "unknown directive %Q"},
		{"v Date", Field{Layout: "%Y %"}, "layout", "unknown directive"},
		{"v Date", Field{Layout: "%Y-%M-%d"}, "layout", "%M is the minute"},
		{"v Date", Field{Layout: "%F %I:%M"}, "layout", "add %p"},
		{"v AggregateFunction(uniq, UInt8)", Field{}, "type", "the plain value"},
	} {
		c.f.Type = field(t, c.spec).Type
		if option, err := c.f.Check(); option != c.option || err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: got %s: %v, want %s: %s", c.f, option, err, c.option, c.want)
		}
	}
}
