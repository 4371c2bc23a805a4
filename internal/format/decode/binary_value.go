package decode

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"time"

	"github.com/mergesink/mergesink/internal/base/calendar"
	"github.com/mergesink/mergesink/internal/value/text"
)

// datum is a scalar as a binary format holds it. Its meaning says which parts count.
type datum struct {
	word  uint64
	extra int64
	bytes []byte
}

type datumKind uint8

const (
	notScalar     datumKind = iota
	nullDatum               // No part counts.
	boolDatum               // The word is 0 or 1.
	signedDatum             // The word.
	unsignedDatum           // The word.
	floatDatum              // The word has the bits of a float32.
	doubleDatum             // The word has the bits of a float64.
	enumDatum               // The word is a symbol's number.
	stringDatum             // The bytes.
	bytesDatum              // The bytes.
	uuidDatum               // The bytes, of which there are 16.
	decimalDatum            // The bytes are big-endian two's complement; extra adds to the scale.
	durationDatum           // The word counts seconds, and extra nanoseconds of the same sign.
	dateDatum               // The word counts days.
	instantDatum            // The word counts ticks since 1970; extra adds nanoseconds.
	wallDatum               // The same, on a clock without a zone.
)

// meaning says what a datum stands for.
type meaning struct {
	kind    datumKind
	scale   int               // A decimal's or a tick's digits after the point.
	symbols map[uint64][]byte // An enum's.
	source  sourceType        // What Kafka Connect's name for the type adds to the kind.
}

// connectTime returns the meaning of an integer that Kafka Connect or Debezium has given a name.
func connectTime(name string) (meaning, bool) {
	switch name {
	case "io.debezium.time.Date", "org.apache.kafka.connect.data.Date":
		return meaning{kind: dateDatum}, true
	case "org.apache.kafka.connect.data.Timestamp":
		return meaning{kind: instantDatum, scale: 3, source: wallSource}, true
	case "io.debezium.time.Timestamp":
		return meaning{kind: wallDatum, scale: 3}, true
	case "io.debezium.time.MicroTimestamp":
		return meaning{kind: wallDatum, scale: 6}, true
	case "io.debezium.time.NanoTimestamp":
		return meaning{kind: wallDatum, scale: 9}, true
	}
	return meaning{}, false
}

// moment returns a date or a time as seconds since 1970, and nanoseconds.
func (m *meaning) moment(word uint64, extra int64) (seconds, nanos int64) {
	ticks, perSecond := int64(word), int64(text.PowersOfTen[m.scale])
	if m.kind == dateDatum {
		return max(math.MinInt32, min(ticks, math.MaxInt32)) * calendar.SecondsPerDay, 0
	}
	seconds = calendar.FloorDiv(ticks, perSecond)
	return seconds, (ticks-seconds*perSecond)*int64(text.PowersOfTen[nanoDigits-m.scale]) + extra
}

// restateDatum appends a scalar to the text.
func (d *binaryDecoder) restateDatum(m *meaning, v datum) bool {
	if m.kind == decimalDatum {
		return d.restateDecimal(v.bytes, int64(m.scale)+v.extra)
	}
	if source := m.sourceType(); source != plainSource {
		d.marks = append(d.marks, mark{len(d.text), source})
	}
	d.text = m.appendJSON(d.text, v)
	return true
}

func (m *meaning) appendJSON(dst []byte, v datum) []byte {
	switch m.kind {
	case boolDatum:
		return strconv.AppendBool(dst, v.word != 0)
	case enumDatum:
		if symbol, ok := m.symbols[v.word]; ok {
			return appendJSONString(dst, symbol)
		}
		fallthrough
	case signedDatum:
		return strconv.AppendInt(dst, int64(v.word), 10)
	case unsignedDatum:
		return strconv.AppendUint(dst, v.word, 10)
	case floatDatum:
		return appendJSONFloat(dst, float64(math.Float32frombits(uint32(v.word))), 32)
	case doubleDatum:
		return appendJSONFloat(dst, math.Float64frombits(v.word), 64)
	case stringDatum:
		return appendJSONString(dst, v.bytes)
	case bytesDatum:
		return append(base64.StdEncoding.AppendEncode(append(dst, '"'), v.bytes), '"')
	case uuidDatum:
		return appendJSONUUID(dst, v.bytes)
	case durationDatum:
		return appendSeconds(dst, int64(v.word), v.extra)
	case dateDatum:
		return time.Unix(m.moment(v.word, v.extra)).UTC().AppendFormat(dst, `"2006-01-02"`)
	case instantDatum:
		return append(time.Unix(m.moment(v.word, v.extra)).UTC().AppendFormat(append(dst, '"'), time.RFC3339Nano), '"')
	case wallDatum:
		return time.Unix(m.moment(v.word, v.extra)).UTC().AppendFormat(dst, `"2006-01-02T15:04:05.999999999"`)
	}
	return append(dst, "null"...)
}

// appendJSONString leaves invalid UTF-8 as it is, for the field that reads it to refuse.
func appendJSONString(dst, s []byte) []byte {
	const digits = "0123456789abcdef"
	dst = append(dst, '"')
	for _, c := range s {
		switch {
		case c == '"' || c == '\\':
			dst = append(dst, '\\', c)
		case c < ' ':
			dst = append(dst, '\\', 'u', '0', '0', digits[c>>4], digits[c&15])
		default:
			dst = append(dst, c)
		}
	}
	return append(dst, '"')
}

func appendJSONFloat(dst []byte, f float64, bits int) []byte {
	switch size := math.Abs(f); {
	case math.IsNaN(f) || math.IsInf(f, 0):
		return append(strconv.AppendFloat(append(dst, '"'), f, 'g', -1, bits), '"')
	case size == 0 || size >= 1e-6 && size < 1e21:
		return strconv.AppendFloat(dst, f, 'f', -1, bits)
	}
	return strconv.AppendFloat(dst, f, 'e', -1, bits)
}

func appendJSONUUID(dst, b []byte) []byte {
	before := byte('"')
	for _, size := range [...]int{4, 2, 2, 2, 6} {
		dst, b, before = hex.AppendEncode(append(dst, before), b[:size]), b[size:], '-'
	}
	return append(dst, '"')
}

func appendSeconds(dst []byte, seconds, nanos int64) []byte {
	if seconds == 0 && nanos < 0 {
		dst = append(dst, '-')
	}
	dst = strconv.AppendInt(dst, seconds, 10)
	if nanos == 0 {
		return dst
	}
	point := len(dst)
	dst = strconv.AppendInt(dst, 1e9+max(nanos, -nanos), 10)
	for dst[point] = '.'; dst[len(dst)-1] == '0'; {
		dst = dst[:len(dst)-1]
	}
	return dst
}

// maxDecimal bounds a decimal's bytes and its scale, since printing one takes quadratic time.
const maxDecimal = 1024

var errVastDecimal = fmt.Errorf("the message has a decimal of over %d bytes or places; round it before sending", maxDecimal)

func (d *binaryDecoder) restateDecimal(b []byte, scale int64) bool {
	if len(b) > maxDecimal || scale > maxDecimal || scale < -maxDecimal {
		return d.fail(errVastDecimal)
	}
	first := len(d.text)
	d.text = d.appendUnscaled(d.text, b)
	if d.text[first] == '-' {
		first++
	}
	for ; scale < 0 && d.text[first] != '0'; scale++ {
		d.text = append(d.text, '0')
	}
	if scale > 0 {
		for len(d.text)-first <= int(scale) {
			d.text = insertByte(d.text, first, '0')
		}
		d.text = insertByte(d.text, len(d.text)-int(scale), '.')
	}
	return true
}

func insertByte(b []byte, at int, c byte) []byte {
	b = append(b, 0)
	copy(b[at+1:], b[at:])
	b[at] = c
	return b
}

// appendUnscaled prints a big-endian integer in two's complement.
func (d *binaryDecoder) appendUnscaled(dst, b []byte) []byte {
	var n int64
	negative := len(b) > 0 && b[0] >= 0x80
	if negative {
		n = -1
	}
	for _, c := range b {
		if n<<8>>8 != n {
			d.big.SetBytes(b)
			if negative {
				d.big.Sub(&d.big, new(big.Int).Lsh(big.NewInt(1), uint(8*len(b))))
			}
			return d.big.Append(dst, 10)
		}
		n = n<<8 | int64(c)
	}
	return strconv.AppendInt(dst, n, 10)
}

// enclose puts brackets around the text from start on, in which each item follows a comma.
func (d *binaryDecoder) enclose(start int, brackets string) {
	if len(d.text) == start {
		d.text = append(d.text, brackets...)
		return
	}
	d.text[start] = brackets[0]
	d.text = append(d.text, brackets[1])
}
