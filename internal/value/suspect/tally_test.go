package suspect

import (
	"slices"
	"testing"
	"time"
)

func TestWarningsComeWhenAFaultBeginsAndHourlyWhileItLasts(t *testing.T) {
	var tally Tally
	var warned []int
	for second := range 9000 {
		if quiet := second >= 8000 && second < 8100; !quiet && tally.Add(2, time.Unix(int64(second), 0)) {
			warned = append(warned, second)
		}
	}
	if want := []int{0, 3600, 7200, 8100}; !slices.Equal(warned, want) || tally.Count != 2*8900 {
		t.Errorf("warned at %v, want %v; counted %d", warned, want, tally.Count)
	}
}
