package demo

import (
	"bytes"
	"encoding/json"
	"testing"
)

func TestEveryCancelRepeatsItsState(t *testing.T) {
	type row struct {
		ID, Items, Cents, Sign int
		Status                 string
	}
	s, states, statuses := newShop(1), map[int]row{}, map[string]bool{}
	for range 20_000 {
		for line := range bytes.Lines(s.appendChange(nil)) {
			var r row
			if err := json.Unmarshal(line, &r); err != nil {
				t.Fatal(err)
			}
			state, held := states[r.ID]
			if state.Sign = -1; held != (r.Sign == -1) || held && state != r {
				t.Fatalf("%+v follows %+v", r, states[r.ID])
			}
			if delete(states, r.ID); !held {
				states[r.ID], statuses[r.Status] = r, true
			}
		}
	}
	if len(statuses) != 3 {
		t.Errorf("got only %v", statuses)
	}
}
