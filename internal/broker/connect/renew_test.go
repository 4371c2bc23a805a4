package connect

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestRenewing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		issued, down := 0, false
		get := renewing(func(context.Context) (int, time.Time, error) {
			if issued++; down {
				return 0, time.Time{}, errors.New("down")
			}
			return issued, time.Now().Add(time.Hour), nil
		})
		for i, step := range []struct {
			after time.Duration
			down  bool
			// want and issued are 0 for an error.
			want, issued int
		}{
			{0, false, 1, 1}, {29 * time.Minute, false, 1, 1}, {2 * time.Minute, false, 2, 2}, {40 * time.Minute, true, 2, 3},
			{21 * time.Minute, true, 0, 4}, {time.Second, false, 0, 4}, {issuerRest, false, 5, 5},
		} {
			time.Sleep(step.after)
			down = step.down
			if got, err := get(t.Context()); (err != nil) != (step.want == 0) || err == nil && got != step.want || issued != step.issued {
				t.Fatalf("step %d: got %d, %v after %d requests", i, got, err, issued)
			}
		}
	})
}
