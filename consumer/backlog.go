package consumer

import (
	"context"
	"errors"
	"slices"

	"github.com/mergesink/mergesink/checkpoint"
)

// Backlog asks the broker how many messages each partition holds after the stored positions. Messages
// that the broker has lost are not counted. Backlog serves a pipeline that cannot run. Like [Reset],
// it is called in place of [Source.Run] and does not wait out an outage. It moves no position,
// but on an embedded server it creates or updates the stream, as Run does.
func Backlog(ctx context.Context, s Source, from []checkpoint.Position) ([]Lag, error) {
	from = slices.Clone(from)
	targets, _, err := locate(ctx, s, from, Start{})
	if err != nil {
		return nil, err
	}
	var lags []Lag
	for _, t := range targets {
		if t.sparse {
			return nil, errors.New("only reading the stream can count its messages, since some are deleted or are on other subjects")
		}
		_, next := t.losses(from, "")
		waiting := max(0, t.end-next)
		lags = append(lags, Lag{Source: t.at.Source, Partition: t.at.Partition, Messages: waiting, Undated: waiting > 0})
	}
	return lags, nil
}
