package instance

import (
	"context"
	"errors"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/store/systable"
	"github.com/mergesink/mergesink/mergetree"
)

// needsStoreError is why an operation cannot be had with a sink.
type needsStoreError string

func (e needsStoreError) Error() string      { return "with a sink, " + string(e) }
func (needsStoreError) Is(target error) bool { return target == errors.ErrUnsupported }

// refusing is a member as the HTTP interface sees it.
type refusing struct{ config config.Pipeline }

func (in *Instance) findPipeline(name string) (api.Pipeline, error) {
	p, err := in.config().Pipeline(name)
	return refusing{p}, err
}

func (r refusing) Input() api.Input { return api.InputOf(r.config.Batcher) }

func (refusing) Post(context.Context, batcher.Post) (batcher.Receipt, error) {
	return batcher.Receipt{}, needsStoreError("an instance stores nothing, so it could not repeat a posted event after a crash; publish the events to Kafka")
}

func (refusing) Replay(context.Context, bool) (batcher.Receipt, int, error) {
	return batcher.Receipt{}, 0, needsStoreError("nothing could record which dead letters were replayed; read them from table " +
		systable.DeadLetters + ", and publish them to Kafka again")
}

func (refusing) SetPaused(bool) error {
	return needsStoreError("a pause would reach only this instance, and not outlast it; take the pipeline out of each instance's file, and reload")
}

func refuseBackup() (*mergetree.Image, error) {
	return nil, needsStoreError("the tables are in ClickHouse and the positions in Kafka, so an instance has nothing to back up; use ClickHouse's BACKUP")
}
