package jsonrows_test

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
	"github.com/mergesink/mergesink/internal/testkit/decodetest"
)

func TestBadRowsCostOnlyThemselves(t *testing.T) {
	deep := strings.Repeat("[", 10_000)
	d := decodetest.JSONOf(t, "n UInt8", "s Array(String)")
	for _, c := range []struct{ row, reason string }{
		{`{"n":7,"s":["a","b`, "is cut off"},
		{`{"n":`, "is cut off"},
		{`{"n":7,`, "is cut off"},
		{`{"n":7,"s":[`, "is cut off"},
		{`{"n":7,"s":["\u12"]}`, "expected an escape"},
		{`{"s":["a"],"n":700}`, "700 is outside"},
		{`{"n":7},"s":[]}`, "expected the end of the row"},
		{`{'n': 7}`, "a key in double quotes"},
		{`42`, "not a JSON object"},
		{`null`, "not a JSON object"},
		{`hello, world`, "not valid JSON"},
		{`{"n":7,"z":` + deep, "deeper than the limit of 128"},
		{"{\n  \"n\": oops,\n  \"z\": [\n    {\"n\": 9}\n  ]\n}", "expected a value"},
	} {
		for _, gap := range []string{"\n", "\r\n"} {
			message := `{"n":1,"s":["x"]}` + gap + c.row + gap + `{"n":2,"s":["y"]}` + gap
			sameBothWays(t, d, message)
			got, rejects := decodetest.Decode(t, d, message)
			if got != "1|['x'];2|['y']" || len(rejects) != 1 || string(rejects[0].Text) != c.row || !strings.Contains(rejects[0].Reason, c.reason) {
				t.Errorf("%.40s: got %q and %.200q, want one reject: %s", c.row, got, rejects, c.reason)
			}
		}
	}
}

func TestFraming(t *testing.T) {
	d := decodetest.JSONOf(t, "n UInt8")
	for _, c := range []struct {
		message, want string
		rejects       int
	}{
		{"", "", 0}, {" \n", "", 0}, {"null", "", 0}, {"[]", "", 0},
		{`{"n":1}{"n":2} {"n":3},{"n":4}` + "\x00", "1;2;3;4", 0},
		{"\ufeff[\n {\n  \"n\": 1\n },\n {\n  \"n\": 2\n }\n]\n", "1;2", 0},
		{"[{\"n\":1}]\n[{\"n\":2}]", "1;2", 0},
		{`[{"n":1},7,{"n":x},{"n":"\u1"},bad,{"n":2}]`, "1;2", 4},
		{"[\n {\n  \"n\": x\n },\n {\n  \"n\": 2\n }\n]", "2", 1},
		{"[{\n \"n\": x\n}, {\n \"n\": 2\n}]", "2", 1},
		{`[{"n":1},{"n":2}`, "1;2", 1},
		{`[{"n":1},{"n":`, "1", 1},
		{"{\"n\":1}\n" + strings.Repeat("[", 10_000) + "\n{\"n\":2}\n{\"n\":3}", "1;2;3", 1},
		{"{\"n\":1}\n" + strings.Repeat("[", 10_000) + strings.Repeat("]", 10_000) + "\n{\"n\":2}", "1;2", 1},
		{strings.Repeat("{\"n\":\n", 5000) + `{"n":1}`, "1", 5000},
		{strings.Repeat("1\n", decode.MaxRejects+50), "", decode.MaxRejects + 1},
	} {
		if got, rejects := decodetest.Decode(t, d, c.message); got != c.want || len(rejects) != c.rejects {
			t.Errorf("%.60q: got %q and %d rejects %.60q, want %q and %d", c.message, got, len(rejects), rejects[:min(3, len(rejects))], c.want, c.rejects)
		}
	}
}

func TestWideEncodings(t *testing.T) {
	d := decodetest.JSONOf(t, "s String")
	for _, order := range []binary.AppendByteOrder{binary.LittleEndian, binary.BigEndian} {
		for _, mark := range []string{"", decode.ByteOrderMark} {
			runes := []rune(mark + `{"s":"é😀"}`)
			var in16, in32 []byte
			for _, unit := range utf16.Encode(runes) {
				in16 = order.AppendUint16(in16, unit)
			}
			for _, r := range runes {
				in32 = order.AppendUint32(in32, uint32(r))
			}
			decodetest.Expect(t, d, string(in16), "é😀")
			decodetest.Expect(t, d, string(in32), "é😀")
		}
	}
}

func TestLearningIsBounded(t *testing.T) {
	d := decodetest.JSONOf(t, "n UInt16")
	for i := range 3 * jsonrows.MaxLearnt {
		decodetest.Expect(t, d, fmt.Sprintf(`{"key%d":1,"other%d":2,"n":%d}`, i, i, i), fmt.Sprint(i))
	}
	decodetest.Expect(t, d, `{"new":1,"N":5,"newer":2}`, "5")
	if count, hasRoom := d.(*jsonrows.Decoder).Root.Keys(); count > jsonrows.MaxLearnt+1 || !hasRoom {
		t.Errorf("%d keys were learnt", count)
	}
}

func TestLearningInsideUnwantedObjectsIsBounded(t *testing.T) {
	d := decodetest.JSONOf(t, "n UInt8").(*jsonrows.Decoder)
	d.ChooseIndex(false)
	for i := range jsonrows.MaxLearnt {
		decodetest.Expect(t, d, fmt.Sprintf(`{"z":{"key%d":{"a":{"b%d":1}}},"n":1}`, i, i), "1")
	}
	if count := d.Root.AllKeys(); count > jsonrows.MaxLearnt+1 || count < jsonrows.MaxLearnt/4 {
		t.Errorf("%d keys were learnt", count)
	}
}
