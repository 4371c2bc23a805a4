package consumer

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/mergesink/mergesink/checkpoint"
)

// storedMessage is the sequence of a message in a stream, and when it was stored. Sequence is 0 if no
// message was found.
type storedMessage struct {
	Sequence int64     `json:"seq"`
	Time     time.Time `json:"time"`
}

// nextStored asks the stream's leader for the first message on a subject from a sequence on.
// The client library's own call may be answered by a replica that trails.
func (s *natsSession) nextStored(ctx context.Context, sequence int64, subject string) (storedMessage, error) {
	ctx, cancel := context.WithTimeout(ctx, pullGrace)
	defer cancel()
	api := s.apiPrefix + "STREAM.MSG.GET." + s.options.Stream
	request, _ := json.Marshal(map[string]any{"seq": sequence, "next_by_subj": subject})
	var answer struct {
		Message storedMessage
		Error   *jetstream.APIError
	}
	reply, err := s.conn.RequestWithContext(ctx, api, request)
	if err == nil {
		err = json.Unmarshal(reply.Data, &answer)
	}
	if err == nil && answer.Error != nil && answer.Error.ErrorCode != jetstream.JSErrCodeMessageNotFound {
		err = answer.Error
	}
	if err != nil {
		return storedMessage{}, fmt.Errorf("cannot look at a message of %s: %w", s.name(), err)
	}
	return answer.Message, nil
}

// storedAt returns the time in nanoseconds at which a sequence was stored, or 0 if it is gone.
func (s *natsSession) storedAt(ctx context.Context, sequence int64) (int64, error) {
	if sequence < s.first() {
		return 0, nil
	}
	m, err := s.nextStored(ctx, sequence, ">")
	if err != nil || m.Sequence != sequence {
		return 0, err
	}
	return m.Time.UnixNano(), nil
}

// stampBefore returns when the message before next was stored. That time is the Stamp of a position
// that was chosen rather than reached by reading. A position works without a stamp, so a failure gives
// 0.
func (s *natsSession) stampBefore(ctx context.Context, next int64) int64 {
	stamp, _ := s.storedAt(ctx, next-1)
	return stamp
}

// intactEnd returns the first sequence at which the stream differs from the one that was read. That is
// at.Next, unless the server has lost the stream's tail. The server then gives the same sequences to
// new messages. These can be recognised because they lie before the position, yet were stored after
// at.Stamp.
func (s *natsSession) intactEnd(ctx context.Context, at checkpoint.Position) (end int64, err error) {
	end = min(at.Next-at.Truncated, int64(s.info.State.LastSeq)+1)
	if at.Stamp == 0 {
		return end, nil
	}
	for _, subject := range s.selection(s.options.Subjects) {
		if end, err = s.firstReused(ctx, subject, end, at.Stamp); err != nil {
			return 0, err
		}
	}
	return end, nil
}

// firstReused returns the first sequence before end that holds a message on subject that was stored
// after stamp, or end if there is none.
func (s *natsSession) firstReused(ctx context.Context, subject string, end, stamp int64) (int64, error) {
	// This is a binary search. It probes the last message first, because that usually settles the
	// answer.
	for low, high, probe := s.first(), end, end-1; low < high; probe = low + (high-low)/2 {
		m, err := s.nextStored(ctx, probe, subject)
		switch {
		case err != nil:
			return 0, err
		case m.Sequence == 0 || m.Sequence >= end:
			high = probe
		case m.Time.UnixNano() > stamp:
			high, end = probe, m.Sequence
		default:
			low = m.Sequence + 1
		}
	}
	return end, nil
}

// lastStamp returns when the stream's last message was stored, in nanoseconds, or 0 if that is
// unknown.
func (s *natsSession) lastStamp() int64 {
	if last := s.info.State.LastTime; last.After(time.Unix(0, 0)) {
		return last.UnixNano()
	}
	return 0
}
