package cluster

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/checkpoint"
)

func TestAFullEntryGivesUpItsOldestEpochs(t *testing.T) {
	var ends []string
	for epoch := range 16 {
		ends = append(ends, fmt.Sprint(1000+epoch, ":", 1_000_000_000+epoch))
	}
	at := checkpoint.Position{Source: "t", Next: 2_000_000_000, Epoch: 2000, Epochs: strings.Join(ends, ",")}
	kept := map[int]bool{}
	for filler := 0; ; filler += 10 {
		e := entry{Version: entryVersion, At: at, Pending: &pending{Batch: strings.Repeat("x", filler), To: at}}
		bare := e
		bare.At.Epochs = ""
		bare.Pending = &pending{Batch: e.Pending.Batch, To: bare.At}
		if len(bare.metadata()) > maxEntryBytes {
			break
		}
		text := e.metadata()
		stored := parseEntry(at, text)
		if len(text) > maxEntryBytes || stored.Pending == nil || !strings.HasSuffix(at.Epochs, stored.Pending.To.Epochs) || e.Pending.To != at {
			t.Fatalf("beside %d other bytes, the entry takes %d and reads back as %+v", filler, len(text), stored)
		}
		kept[strings.Count(stored.At.Epochs, ":")] = true
	}
	if len(kept) != len(ends)+1 {
		t.Errorf("the numbers of epochs kept were %v, want all from 0 to %d", kept, len(ends))
	}
}
