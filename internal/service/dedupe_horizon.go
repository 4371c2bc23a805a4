package service

import (
	"time"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/consumer"
)

// seenMargin allows for producers' clocks, for messages in flight, and for a lag that is a little out of date.
const seenMargin = time.Minute

// seenBefore returns the time before which the IDs that dedupe has read are no longer needed,
// given what the source has yet to deliver. It is zero if all are needed.
func seenBefore(dedupe batcher.Dedupe, source consumer.Status) time.Time {
	if dedupe.Key == "" || source.Waiting != nil {
		return time.Time{}
	}
	oldest := time.Now().UnixMilli()
	for _, lag := range source.Partitions {
		if lag.Messages > 0 {
			oldest = min(oldest, max(0, lag.Reached.UnixMilli()))
		}
	}
	return time.UnixMilli(oldest).Add(-dedupe.Window - seenMargin)
}
