package jsonscan

import (
	"encoding/json"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// shapeOf returns the shape of a row in which each value is a question mark.
func shapeOf(row string) *Shape {
	var shape Shape
	gaps := strings.Split(row, "?")
	for _, gap := range gaps[:len(gaps)-1] {
		shape.AddValue([]byte(gap))
	}
	shape.End([]byte(gaps[len(gaps)-1]))
	return &shape
}

func TestShapesMatchOnlyValidRows(t *testing.T) {
	rows := []string{`{"a":?}`, `{"a":?,"b":[?, ?]}`, `{"a":{"b":?}}`, `{"a":?,"` + strings.Repeat("k", 70) + `":?}`, `{"b":?,"c":{}}`}
	values := []string{
		`""`, `"é\n\\\"\u00eF"`, `"` + strings.Repeat("x", 130) + `"`, "0", "-0.50", "10", "null", "true", "false",
		strings.Repeat("1", maxDigits) + "." + strings.Repeat("2", maxDigits),
	}
	var shapes Shapes
	ids := make([]int, len(rows))
	for i, row := range rows {
		ids[i], _ = shapes.Add(shapeOf(row))
	}
	const alphabet = `{}",:\ 01-.eu/`
	random := rand.New(rand.NewPCG(1, 2))
	for range 50_000 {
		kind, changes := random.IntN(len(rows)), random.IntN(3)
		row := rows[kind]
		for strings.Contains(row, "?") {
			row = strings.Replace(row, "?", values[random.IntN(len(values))], 1)
		}
		text := padded(row)
		for range changes {
			text[random.IntN(len(row))] = []byte{alphabet[random.IntN(len(alphabet))], byte(random.Uint32())}[random.IntN(2)]
		}
		var stops Stops
		stops.markWith(&kernels[0], text)
		wantID, wantEnd := matchShapePortable(&shapes, &stops, text, 0)
		if wantEnd >= 0 && !json.Valid(text[:wantEnd]) || changes == 0 && (wantID != ids[kind] || wantEnd != len(row)) {
			t.Fatalf("%q matches shape %d up to %d", text, wantID, wantEnd)
		}
		places := len(shapeOf(rows[max(slices.Index(ids, wantID), 0)]).steps) - 1
		wantStarts := slices.Clone(shapes.Starts[:places])
		clear(shapes.Starts[:])
		id, end := shapes.Match(&stops, text, 0)
		if id != wantID || end != wantEnd || end >= 0 && !slices.Equal(shapes.Starts[:places], wantStarts) {
			t.Fatalf("%q matches shape %d up to %d, and shape %d up to %d in the twin", text, id, end, wantID, wantEnd)
		}
	}
}

func TestShapesStopAtTheirLimits(t *testing.T) {
	var shapes Shapes
	long := func(key, values int) *Shape {
		return shapeOf(`{"` + strings.Repeat("k", key) + `":[?` + strings.Repeat(",?", values-1) + "]}")
	}
	if _, added := shapes.Add(long(1, MaxShapeSteps)); added {
		t.Error("a shape with too many steps was added")
	}
	for key := range 2 * maxSteps / MaxShapeSteps {
		_, added := shapes.Add(long(key, MaxShapeSteps-1))
		_, again := shapes.Add(long(key, MaxShapeSteps-1))
		if added != (key < maxSteps/MaxShapeSteps) || again {
			t.Errorf("shape %d: added is %t, and then %t", key, added, again)
		}
	}
}
