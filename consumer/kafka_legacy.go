package consumer

import (
	"errors"
	"fmt"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mergesink/mergesink/internal/broker/inflate"
)

// legacy adds the messages of an entry in a format before Kafka 0.11, which the client library
// decodes.
func (w *walker) legacy(e entry) error {
	at := &w.batch.Position
	decoded, _ := kgo.ProcessFetchPartition(kgo.ProcessFetchPartitionOpts{Offset: at.Next},
		&kmsg.FetchResponseTopicPartition{RecordBatches: e}, legacyInflater{w}, nil)
	if decoded.Err != nil {
		return decoded.Err
	}
	for _, r := range decoded.Records {
		if r.Offset < at.Next || r.Offset >= e.next() {
			return errMalformed
		}
		size := len(r.Key) + len(r.Value)
		if n := len(w.batch.Messages); (n == batchMessages || n > 0 && w.size+size > batchBytes) && w.flush() != nil {
			return w.failure
		}
		m, oversize := Message{Key: r.Key, Value: r.Value, Offset: r.Offset, Time: max(0, r.Timestamp.UnixMilli())}, int64(size) > w.limit
		if oversize {
			m.Key, m.Value = m.Key[:min(len(m.Key), keptHeadBytes)], m.Value[:min(len(m.Value), keptHeadBytes)]
		}
		w.batch.Messages = append(w.batch.Messages, m)
		advance(at, r.Offset+1, noEpoch)
		w.size += size
		if oversize && w.flushOversize(int64(size)) != nil {
			return w.failure
		}
	}
	return nil
}

// legacyInflater is a decompressor for the client library. It decompresses into the walker's buffer, and
// refuses output above maxRecordBytes.
type legacyInflater struct{ *walker }

func (l legacyInflater) Decompress(src []byte, codec kgo.CompressionCodecType) (out []byte, err error) {
	// The size is not known beforehand, so the room for the output grows in large steps.
	const step = 8
	room := 0
	for err = l.inflater.Reset(inflate.Codec(codec), src); err == nil; out, err = l.refill(out, room) {
		if len(out) > maxRecordBytes {
			return nil, fmt.Errorf("it is past the limit of %d MiB", maxRecordBytes>>20)
		}
		if len(out) > room {
			room = min(step*len(out), maxRecordBytes)
		}
	}
	if errors.Is(err, errInflatedAll) {
		return out, nil
	}
	return nil, err
}
