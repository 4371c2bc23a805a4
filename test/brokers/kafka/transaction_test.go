//go:build real

package kafka

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
)

// heldPartition is an entry of a pipeline's "held" in /v1/status.
type heldPartition struct {
	Source    string `json:"source"`
	Partition int32  `json:"partition"`
	Messages  int64  `json:"messages"`
}

func (l *loaded) held(ctx context.Context) ([]heldPartition, error) {
	body, err := l.site.Get(ctx, "/v1/status")
	if err != nil {
		return nil, err
	}
	var status struct {
		Pipelines map[string]struct {
			Held []heldPartition `json:"held"`
		}
	}
	err = json.Unmarshal([]byte(body), &status)
	return status.Pipelines[l.topic].Held, err
}

// A transaction stays open on one partition while the load goes on behind it. The first is
// committed and the second aborted.
func TestLongTransaction(t *testing.T) {
	const partition, size = 1, 50
	l := newLoaded(t, "", oneLeaderEach)
	client := l.producer(kgo.TransactionalID(l.topic), kgo.TransactionTimeout(5*patience))
	for _, end := range []kgo.TransactionEndTry{kgo.TryCommit, kgo.TryAbort} {
		eventually(t, "the transaction to begin", func(context.Context) error { return client.BeginTransaction() })
		l.writeWith(client, l.topic, partition, size)
		opened := lastID.Load()
		eventually(t, "the status to name the partition", func(ctx context.Context) error {
			held, err := l.held(ctx)
			if err == nil && (len(held) != 1 || held[0].Source != l.topic || held[0].Partition != partition || held[0].Messages <= size) {
				err = fmt.Errorf("it has %+v", held)
			}
			return err
		})
		eventually(t, "the other partitions to go on", func(ctx context.Context) error {
			return errors.Join(l.hasRead(ctx, 0, opened), l.hasRead(ctx, 2, opened))
		})
		if l.hasRead(t.Context(), partition, opened) == nil {
			t.Error("a message behind the open transaction was read")
		}

		check(t, client.EndTransaction(t.Context(), end))
		l.flows()
		eventually(t, "the status to name no partition", func(ctx context.Context) error {
			held, err := l.held(ctx)
			if err == nil && len(held) > 0 {
				err = fmt.Errorf("it has %+v", held)
			}
			return err
		})
	}
	l.agrees()
}
