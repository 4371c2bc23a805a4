package service

import (
	"time"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/app/source"
)

// seenMargin allows for producers' clocks, for messages in flight, and for a lag that is a little out of date.
const seenMargin = time.Minute

// seenBefore returns the time before which the IDs that dedupe has read are no longer needed,
// given what the source has yet to deliver. It is zero if all are needed.
func seenBefore(dedupe batcher.Dedupe, status consumer.Status) time.Time {
	if dedupe.Key == "" || !source.Measured(status) {
		return time.Time{}
	}
	oldest := time.Now().UnixMilli()
	for _, lag := range status.Partitions {
		switch {
		case lag.Messages > 0 || lag.Held > 0: // What is unread is about as old as the last message read.
			oldest = min(oldest, max(0, lag.Reached.UnixMilli()))
		case !lag.Measured.IsZero(): // Anything may have arrived since the end was last seen.
			oldest = min(oldest, lag.Measured.UnixMilli())
		}
	}
	return time.UnixMilli(oldest).Add(-dedupe.Window - seenMargin)
}
