package consumer

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// embeddedMaxAge bounds an embedded stream's disk by default, and is Kafka's default retention.
const embeddedMaxAge = 7 * 24 * time.Hour

// provisioning guards the read-modify-write of an embedded stream's configuration, so that pipelines
// that share the stream do not undo each other's changes.
var provisioning sync.Mutex

// provision creates the embedded stream, or gives the existing one this source's subjects and age.
func (s *natsSession) provision(ctx context.Context) error {
	provisioning.Lock()
	defer provisioning.Unlock()
	stream, err := s.js.Stream(ctx, s.options.Stream)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		config := jetstream.StreamConfig{Name: s.options.Stream, Subjects: s.options.Subjects, MaxAge: cmp.Or(s.options.EmbeddedMaxAge, embeddedMaxAge)}
		// A position with no identity, as after a restore, belongs to no stream. The new stream
		// continues its numbering.
		if s.started && s.at.Identity == "" {
			config.FirstSeq = uint64(s.at.Next)
		}
		_, err = s.js.CreateStream(ctx, config)
		return err
	} else if err != nil {
		return err
	}
	config, changed := stream.CachedInfo().Config, false
	if added := uncovered(s.options.Subjects, config.Subjects); len(added) > 0 {
		config.Subjects, changed = append(uncovered(config.Subjects, added), added...), true
	}
	if age := s.options.EmbeddedMaxAge; age != 0 && age != config.MaxAge {
		// The window in which repeated publishes are dropped may not exceed the age. If either age
		// limits the window, zero has the server choose it again.
		if config.Duplicates > age || config.Duplicates == config.MaxAge {
			config.Duplicates = 0
		}
		s.options.Logger.Info("changing how long the embedded stream keeps messages", "stream", s.options.Stream, "from", config.MaxAge, "to", age)
		config.MaxAge, changed = age, true
	}
	if changed {
		_, err = s.js.UpdateStream(ctx, config)
	}
	return err
}
