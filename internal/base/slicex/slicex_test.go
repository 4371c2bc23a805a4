package slicex

import (
	"errors"
	"slices"
	"strconv"
	"testing"
)

func TestMapKeepsNilApartFromEmpty(t *testing.T) {
	if got := Map(nil, strconv.Itoa); got != nil {
		t.Errorf("nil became %#v", got)
	}
	if got := Map([]int{}, strconv.Itoa); got == nil {
		t.Error("an empty slice became nil")
	}
	if got := Pick(Map(UpTo(3), strconv.Itoa), []int{2, 0}); !slices.Equal(got, []string{"2", "0"}) {
		t.Errorf("got %q, want 2 and 0", got)
	}
}

func TestTryMapStopsAtTheFirstError(t *testing.T) {
	got, err := TryMap([]string{"1", "x", "99999999999999999999"}, strconv.Atoi)
	if got != nil || !errors.Is(err, strconv.ErrSyntax) {
		t.Errorf("got %v and %v, want only a syntax error", got, err)
	}
}

func TestResizeReusesMemory(t *testing.T) {
	s := make([]int, 1, 4)
	if got := Resize(s, 4); len(got) != 4 || &got[0] != &s[0] {
		t.Errorf("got %d items at %p, want 4 at %p", len(got), got, s)
	}
	if got := Resize(s, 5); len(got) != 5 {
		t.Errorf("got %d items, want 5", len(got))
	}
}
