package text

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"strconv"
	"time"
)

// dotNetTime matches .NET's /Date(1772366400000+0100)/. The number is Unix
// milliseconds. The offset says only where the writer was, and is ignored.
var dotNetTime = regexp.MustCompile(`^/Date\((-?\d+)(?:[+-]\d{4})?\)/$`)

// unwrapTime restates, in a usual spelling, a time that a serializer wrote as a structure.
// It returns nil for anything else. It is tried last, and is not fast.
func unwrapTime(s []byte) []byte {
	switch {
	case bytes.HasPrefix(s, []byte("[")):
		return timeOfParts(s)
	case bytes.HasPrefix(s, []byte("{")):
		return timeOfObject(s)
	}
	if match := dotNetTime.FindSubmatch(s); match != nil {
		return timeOfMillis(string(match[1]))
	}
	return nil
}

// timeOfParts reads Jackson's arrays: year, month and day, then hour and minute, second and nanosecond.
func timeOfParts(s []byte) []byte {
	var parts []uint32
	if json.Unmarshal(s, &parts) != nil || len(parts) < 3 || len(parts) == 4 || len(parts) > 7 || bytes.Contains(s, []byte("null")) {
		return nil
	}
	var p [7]uint32
	copy(p[:], parts)
	if p[0] < 1000 || p[6] >= 1e9 {
		return nil
	}
	return fmt.Appendf(nil, "%d-%02d-%02d %02d:%02d:%02d.%09d", p[0], p[1], p[2], p[3], p[4], p[5], p[6])
}

// timeOfObject reads MongoDB's $date, the fields of a Protobuf Timestamp, and PHP's DateTime in UTC or with an offset.
func timeOfObject(s []byte) []byte {
	var o struct {
		Mongo          json.RawMessage `json:"$date"`
		Date, Timezone string
	}
	var long struct {
		Millis string `json:"$numberLong"`
	}
	var text string
	switch {
	case json.Unmarshal(s, &o) != nil:
		return nil
	case json.Unmarshal(o.Mongo, &text) == nil:
		return []byte(text)
	case json.Unmarshal(o.Mongo, &long) == nil:
		return timeOfMillis(long.Millis)
	case o.Mongo != nil:
		return timeOfMillis(string(o.Mongo))
	case o.Date != "" && o.Timezone != "":
		return []byte(o.Date + " " + o.Timezone)
	}
	return timeOfSeconds(s)
}

// timeOfSeconds reads an object with the keys seconds and nanos. It refuses any other
// key, because that key might hold the fraction.
func timeOfSeconds(s []byte) []byte {
	o := struct{ Seconds, Nanos json.Number }{Nanos: "0"}
	strict := json.NewDecoder(bytes.NewReader(s))
	strict.DisallowUnknownFields()
	if strict.Decode(&o) != nil {
		return nil
	}
	seconds, badSeconds := o.Seconds.Int64()
	nanos, badNanos := o.Nanos.Int64()
	if badSeconds != nil || badNanos != nil || nanos < 0 || nanos >= 1e9 {
		return nil
	}
	return time.Unix(seconds, nanos).UTC().AppendFormat(nil, time.RFC3339Nano)
}

func timeOfMillis(text string) []byte {
	millis, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return nil
	}
	return time.UnixMilli(millis).UTC().AppendFormat(nil, time.RFC3339Nano)
}
