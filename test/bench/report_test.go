package main

import (
	"io"
	"strings"
	"testing"
)

func TestTargetsAreJudgedByTheMedian(t *testing.T) {
	for _, c := range []struct {
		target
		ours   []float64
		missed bool
	}{
		{target{minRatio: 5}, []float64{18, 2, 10}, false},
		{target{minRatio: 5}, []float64{6, 180, 8}, true},
		{target{maxRatio: 1}, []float64{1, 3}, false},
		{target{maxRatio: 1}, []float64{1, 3, 4}, true},
		{target{min: 0.95}, []float64{0.5, 0.95, 1}, false},
		{target{min: 0.95}, []float64{0.9, 0.94, 2}, true},
		{target{max: 256}, []float64{256}, false},
		{target{max: 256}, []float64{257}, true},
	} {
		var r report
		for _, ours := range c.ours {
			r.record("figure", ours, 2, c.target)
		}
		if err := r.summarise(io.Discard); (err != nil) != c.missed {
			t.Errorf("%+v gave %v", c, err)
		}
	}
}

func TestAnswersMayDifferOnlyInOrderAndRounding(t *testing.T) {
	const answer = "DE\t10000000001\t0.3\nUS\t2\t1\n"
	for other, same := range map[string]bool{
		"US\t2\t1\nDE\t10000000001\t0.30000000000000004\n": true,
		"DE\t10000000002\t0.3\nUS\t2\t1\n":                 false,
		"DE\t10000000001\t0.31\nUS\t2\t1\n":                false,
		"DE\t10000000001\t0.3\n":                           false,
	} {
		if sameAnswer(answer, other) != same {
			t.Errorf("%q: want %t", other, same)
		}
	}
}

func TestTheChartLeadsWithProduct(t *testing.T) {
	var r report
	r.record("rollup: "+perSecond, 2, 0.1, target{minRatio: 10})
	r.record("product: "+perSecond, 0.5, 0.05, target{minRatio: 6})
	svg := string(r.draw())
	if first := strings.Index(svg, ">product<"); first < 0 || first > strings.Index(svg, ">rollup<") {
		t.Errorf("product is not the first bar:\n%s", svg)
	}
}
