// Package consumer reads Kafka topics and NATS JetStream streams in bulk, from given positions.
//
// The caller's checkpoint is the only record of progress. A [Source] starts at the positions that it
// is given, checks that they still name the same messages, and hands over (passes to its [Handler])
// each partition's messages once and in order. A source sends group offsets and acknowledgements to
// the broker only after [Source.Committed].
//
// A source waits out an outage, and shows the cause in [Status]. Lost messages halt the source with
// [ErrGap], or are reported as [Batch.Gap] if the options say to continue.
package consumer
