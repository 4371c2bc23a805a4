package jsonrows_test

import (
	"bytes"
	"encoding/json"
	"math"
	"math/big"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
	"github.com/mergesink/mergesink/internal/format/jsonscan"
	"github.com/mergesink/mergesink/internal/format/swar"
	"github.com/mergesink/mergesink/internal/testkit/decodetest"
)

var fuzzSeeds = []string{
	`{"i":-12,"f":3.07,"s":"a\u00e9\n","z":[1,{"y":null},true]}`,
	`{"i": 1234567890123456789, "f": 1e-7, "s": "Zürich \ud83d\ude00", "z": {"": -0.5E+3}}`,
	`{"f":12.5,"i":0,"a key of 16 byte":1,"a key of more bytes":"0123456789abcdef"}`,
	`{"s":"0123456789abcdefg","f":0.1234567890123456,"i":6.0e1,"z":false}`,
	`{"t":"2026-03-01T12:00:00.5+02:00","a":[{"b":"x"}],"m":{"k":[1,"x"]},"d":1.25}`,
	`{"z":[[],{},[{"i":[0,10,"\\\\\""]},2],{"y":{"x":[]},"w":0}],"a":{"z":{"b":1},"B":["x"]}, "I" : 7 }`,
	"[{\"i\":1},\n{\"i\":2}]",
}

// oracle compares the decoder with encoding/json, and its ways of reading with each other.
type oracle struct{ syntax, values, everything decode.Decoder }

func newOracle(t testing.TB) oracle {
	return oracle{
		decodetest.JSON(t), decodetest.JSONOf(t, "i Nullable(Int64)", "f Nullable(Float64)", "s Nullable(String)"),
		decodetest.JSONOf(t, "t DateTime64(3)", "a.b Array(String)", "m Map(String, Tuple(UInt8, String))", "d Decimal(30, 2)", "z String", "z.y Date"),
	}
}

func (o oracle) check(t *testing.T, message []byte) {
	for _, d := range []decode.Decoder{o.everything, o.values, o.syntax} {
		sameBothWays(t, d, string(message))
	}
	o.checkIndex(t, message)
	decodetest.Decode(t, o.syntax, string(message))
	rows := o.syntax.Rows()
	for _, origin := range rows.Origins {
		if !isValid(origin.Text) {
			t.Fatalf("%q: took the invalid row %q", message, origin.Text)
		}
	}
	var object map[string]json.RawMessage
	if json.Unmarshal(message, &object) != nil || object == nil || brackets(message) > jsonrows.MaxDepth {
		return
	}
	if rows.Block.Rows != 1 || len(rows.Rejects) > 0 {
		t.Fatalf("%q: refused valid JSON: %q", message, rows.Rejects)
	}
	o.checkValues(t, message, object)
}

// nonFinite matches the words for floats that the decoder takes, although JSON lacks them.
var nonFinite = regexp.MustCompile(`(?i)([:,\[]\s*)[-+]?(nan|infinity|inf)`)

func isValid(row []byte) bool {
	return json.Valid(row) || json.Valid(nonFinite.ReplaceAll(row, []byte("${1}null")))
}

// checkIndex checks that an index takes only valid JSON, and takes every valid object within its limits.
func (o oracle) checkIndex(t *testing.T, message []byte) {
	if !bytes.HasPrefix(message, []byte("{")) {
		return
	}
	size := o.syntax.(*jsonrows.Decoder).IndexedSize(message)
	fits := len(message) <= jsonscan.MaxText && brackets(message) <= jsonscan.MaxDepth
	if size >= 0 && !isValid(message[:size]) || fits && json.Valid(message) && size != len(bytes.TrimSpace(message)) {
		t.Fatalf("%q: the index covers %d bytes", message, size)
	}
}

func brackets(message []byte) int {
	return bytes.Count(message, []byte("[")) + bytes.Count(message, []byte("{"))
}

func (o oracle) checkValues(t *testing.T, message []byte, object map[string]json.RawMessage) {
	if _, rejects := decodetest.Decode(t, o.values, string(message)); len(rejects) > 0 {
		if strings.HasPrefix(rejects[0].Reason, `field "i":`) && wholeNumber(object["i"]) != nil && bytes.Count(message, []byte(`"i"`)) == 1 {
			t.Fatalf("%q: %s", message, rejects[0].Reason)
		}
		return
	}
	columns := o.values.Rows().Block.Columns
	if raw := object["i"]; isShortNumber(raw) {
		if want := wholeNumber(raw); want == nil || want.Int64() != columns[0].Ints()[0] {
			t.Fatalf("%q: i is %d, want %v", message, columns[0].Ints()[0], want)
		}
	}
	if want, err := strconv.ParseFloat(string(object["f"]), 64); err == nil && math.Float64bits(want) != columns[1].Words[0] {
		t.Fatalf("%q: f is %v, want %v", message, columns[1].Floats()[0], want)
	}
	var want string
	if json.Unmarshal(object["s"], &want) == nil && (want != string(columns[2].Bytes(0)) || !utf8.Valid(columns[2].Bytes(0))) {
		t.Fatalf("%q: s is %q, want %q", message, columns[2].Bytes(0), want)
	}
}

// isShortNumber leaves out exponents that math/big would take long over.
func isShortNumber(raw []byte) bool {
	_, exponent, _ := strings.Cut(strings.ToLower(string(raw)), "e")
	return len(raw) > 0 && (raw[0] == '-' || swar.IsDigit(raw[0])) && len(exponent) < 4
}

func wholeNumber(raw []byte) *big.Int {
	if isShortNumber(raw) {
		if r, ok := new(big.Rat).SetString(string(raw)); ok && r.IsInt() && r.Num().IsInt64() {
			return r.Num()
		}
	}
	return nil
}

func FuzzJSON(f *testing.F) {
	for _, seed := range fuzzSeeds {
		f.Add([]byte(seed), []byte(seed))
	}
	f.Fuzz(func(t *testing.T, teacher, message []byte) {
		o := newOracle(t)
		o.check(t, teacher)
		o.check(t, message)
	})
}

func TestMutatedRowsAgreeWithEncodingJSON(t *testing.T) {
	const alphabet = "{}[]\",:\\ \n-+.eE0123456789untfl\x00\xc3"
	random, o := rand.New(rand.NewPCG(3, 4)), newOracle(t)
	for range 15_000 {
		message := []byte(fuzzSeeds[random.IntN(len(fuzzSeeds))])
		// The spaces move the row across the boundaries of the scan's blocks.
		message = slices.Insert(message, 1, bytes.Repeat([]byte(" "), random.IntN(jsonscan.BlockSize))...)
		for range random.IntN(4) {
			at, c := random.IntN(len(message)), alphabet[random.IntN(len(alphabet))]
			message = append(append(message[:at:at], []byte{c}[:random.IntN(2)]...), message[at+random.IntN(2):]...)
		}
		o.check(t, message)
	}
}
