package jsonrows_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
	"github.com/mergesink/mergesink/internal/format/jsonscan"
	"github.com/mergesink/mergesink/internal/testkit/decodetest"
)

// sameBothWays checks that a message gives the same rows, rejects and counts with an index, by its shape and by
// predicting its keys. It also appends spaces to the message, which makes it long enough to have its stops marked.
func sameBothWays(t *testing.T, d decode.Decoder, message string) {
	t.Helper()
	d.(*jsonrows.Decoder).LearnShape([]byte(message))
	read := func(indexed, shaped bool, message string) string {
		d.(*jsonrows.Decoder).UseShapes(shaped)
		d.(*jsonrows.Decoder).ChooseIndex(indexed)
		got, _ := decodetest.Decode(t, d, message)
		rows := d.Rows()
		result := fmt.Sprintf("%q %q %v %v", got, rows.Rejects, rows.Defaulted, rows.Missing)
		for _, origin := range rows.Origins {
			result += " from " + string(origin.Text)
		}
		var suspects []string
		for _, s := range rows.Suspects {
			if s.Count > 0 {
				suspects = append(suspects, fmt.Sprintf(" suspect %d %s %s %d", s.Field, s.Part, s.Reason, s.Count))
			}
		}
		slices.Sort(suspects)
		return result + strings.Join(suspects, "")
	}
	for _, message := range []string{message, message + strings.Repeat(" ", 256)} {
		want := read(false, false, message)
		if got := read(true, false, message); got != want {
			t.Fatalf("%q gives\n%s with an index, and\n%s without", message, got, want)
		}
		if got := read(false, true, message); got != want {
			t.Fatalf("%q gives\n%s with shapes, and\n%s without", message, got, want)
		}
	}
}

// expect is like [decodetest.Expect], and also reads the message in each of the decoder's ways.
func expect(t *testing.T, d decode.Decoder, message, want string) {
	t.Helper()
	decodetest.Expect(t, d, message, want)
	sameBothWays(t, d, message)
}

func TestTheSievePassesEverySpellingOfAKey(t *testing.T) {
	d := decodetest.JSONOf(t, "k UInt8", "ſum UInt8", "größe UInt8", "property_one UInt8", "property_two UInt8", `a"b UInt8`)
	for _, c := range [][2]string{
		{`{"k":1,"ſum":2,"größe":3,"property_two":5,"property_one":4,"property_six":9,"a\"b":6}`, "1|2|3|4|5|6"},
		{`{"K":1,"SUM":2,"GRÖßE":3,"PROPERTY_ONE":4,"Property_Two" :5,"A\u0022b":6}`, "1|2|3|4|5|6"},
		{"{\"\u212a\":1,\"sum\":2,\"gr\\u00f6ße\":3,\"\\u0070roperty_one\":4,\"property_t\\u0077o\":5}", "1|2|3|4|5|0"},
	} {
		expect(t, d, c[0], c[1])
		if size := d.(*jsonrows.Decoder).IndexedSize([]byte(c[0])); size != len(c[0]) {
			t.Errorf("%s: the index covers %d bytes", c[0], size)
		}
	}
}

func TestRowsBeyondTheLimitsOfAnIndex(t *testing.T) {
	d := decodetest.JSONOf(t, "n UInt8")
	expect(t, d, `{"z":"`+strings.Repeat("x", jsonscan.MaxText)+`","n":1}`, "1")
	for depth := jsonscan.MaxDepth - 2; depth < jsonscan.MaxDepth+3; depth++ {
		inner := strings.Repeat(`{"a":`, depth) + "1" + strings.Repeat("}", depth)
		expect(t, d, `{"z":[`+inner+`],"n":1}`, "1")
		expect(t, d, `{"n":1,"z":[`+inner+`}}`, "!not valid JSON")
	}
	expect(t, d, `{"n":1,"z":`+strings.Repeat(`{"a":`, jsonrows.MaxDepth)+"1"+strings.Repeat("}", jsonrows.MaxDepth+1), "!deeper than the limit")
}

func TestTheCheaperWayIsChosen(t *testing.T) {
	d := decodetest.JSONOf(t, decodetest.EventFields...).(*jsonrows.Decoder)
	for _, messy := range []bool{false, true, false} {
		messages := decodetest.Events(messy)[:4000]
		decodetest.DecodeChunk(t, d, messages)
		want, _ := decodetest.Decode(t, decodetest.JSONOf(t, decodetest.EventFields...), string(messages[len(messages)-1]))
		got, rejects := decodetest.Decode(t, d, "["+string(bytes.Join(messages[len(messages)-20:], []byte(",")))+"]")
		if !strings.HasSuffix(got, ";"+want) || len(rejects) > 0 || jsonscan.Cost() == 1 && d.Indexes() != messy {
			t.Errorf("messy is %t, and indexing %t: got %.80q and %q", messy, d.Indexes(), got, rejects)
		}
	}
}

func TestTwoOrdersOfKeysArePredicted(t *testing.T) {
	d := decodetest.JSONOf(t, "a UInt8", "b UInt8").(*jsonrows.Decoder)
	d.ChooseIndex(false)
	orders := []string{`{"a":1,"z":{"b":{}},"b":2}`, `{"a":1,"z":{"b":{}},"b":2}`, `{"b":2,"a":1}`}
	var learning int
	for i := range 400 {
		if i == 200 {
			learning = d.Unpredicted()
		}
		if got, _ := decodetest.Decode(t, d, orders[i%len(orders)]); got != "1|2" {
			t.Fatalf("row %d is %q", i, got)
		}
	}
	if learning == 0 || d.Unpredicted() != learning {
		t.Errorf("the unpredicted work went from %d to %d", learning, d.Unpredicted())
	}
}

func TestWastedScansEndARound(t *testing.T) {
	d := decodetest.JSONOf(t, decodetest.EventFields...).(*jsonrows.Decoder)
	if jsonscan.Cost() > 1 {
		t.Skip("without vector instructions, these rows are not indexed")
	}
	decodetest.DecodeChunk(t, d, decodetest.Events(true)[:100])
	decodetest.Decode(t, d, `{"site":-1}`)
	if !d.Indexes() {
		t.Error("one short bad row ended the round")
	}
	// Each of these rows reads as the start of one long object, so its scan runs on to the limit.
	decodetest.Decode(t, d, strings.Repeat(`{"site":1}`+"\n"+`,"z":"`+strings.Repeat("x", jsonscan.MaxText)+`"`+"\n", 2))
	if d.Indexes() {
		t.Error("two scans to the limit did not end the round")
	}
}
