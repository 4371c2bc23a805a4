package batcher

import (
	"testing"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
)

// Without the epochs, a restart between the two commits could not notice an unclean election.
func TestACutBatchKeepsItsLeaderEpochs(t *testing.T) {
	at := checkpoint.Position{Source: "t", Next: 12, Epoch: 3, Epochs: "0:10"}
	head, _ := delivery{Batch: &consumer.Batch{Messages: []consumer.Message{{Offset: 10}, {Offset: 11}}, Position: at}}.cut(1)
	at.Next = 11
	if head.Position != at {
		t.Errorf("the first part ends at %+v, want %+v", head.Position, at)
	}
}
