package service

import (
	"context"
	"errors"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/internal/store/systable"
	"github.com/mergesink/mergesink/mergetree"
)

// needsStoreError refuses a request of the HTTP API that only the local store can serve. Its text
// gives the reason, and what to do instead.
type needsStoreError string

func (e needsStoreError) Error() string      { return "with a sink, " + string(e) }
func (needsStoreError) Is(target error) bool { return target == errors.ErrUnsupported }

func (*clusterRunner) Post(context.Context, batcher.Post) (batcher.Receipt, error) {
	return batcher.Receipt{}, needsStoreError("an instance stores nothing, so it could not repeat a posted event after a crash; publish the events to Kafka")
}

func (*clusterRunner) Replay(context.Context, bool) (batcher.Receipt, int, error) {
	return batcher.Receipt{}, 0, needsStoreError("nothing could record which dead letters were replayed; read them from table " +
		systable.DeadLetters + ", and publish them to Kafka again")
}

func (*clusterRunner) SetPaused(bool) error {
	return needsStoreError("a pause would reach only this instance, and not outlast it; take the pipeline out of each instance's file, and reload")
}

func (*clusterBackend) image() (*mergetree.Image, error) {
	return nil, needsStoreError("the tables are in ClickHouse and the positions in Kafka, so an instance has nothing to back up; use ClickHouse's BACKUP")
}
