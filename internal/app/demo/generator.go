package demo

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// tick is how often events are published. The embedded server syncs every message to disk, so one
	// message carries all of a tick's events, as JSON lines.
	tick = 50 * time.Millisecond
	// eventsPerSecond is the average rate of page events.
	eventsPerSecond = 2000
	// changesPerTick is the average number of changes to carts in a tick.
	changesPerTick = 10

	// keptBytes bounds the disk that each stream takes if the demo is left running. It holds minutes of events.
	keptBytes = 64 << 20
)

// connect connects to the embedded server, and creates the demo's streams. It must be called before the
// pipelines run, because they would create the streams without a size limit.
func connect(ctx context.Context, server nats.InProcessConnProvider) (jetstream.JetStream, error) {
	conn, err := nats.Connect("", nats.InProcessServer(server), nats.NoReconnect())
	if err != nil {
		return nil, err
	}
	js, err := jetstream.New(conn)
	for _, subject := range []string{"traffic", "carts"} {
		if err == nil {
			_, err = js.CreateStream(ctx, jetstream.StreamConfig{Name: strings.ToUpper(subject), Subjects: []string{subject}, MaxBytes: keptBytes})
		}
	}
	if err != nil {
		conn.Close()
	}
	return js, err
}

// generate publishes a made-up history, and then new events at every tick until ctx ends. It closes the connection.
func generate(ctx context.Context, js jetstream.JetStream) error {
	defer js.Conn().Close()
	shop, ticker := newShop(rand.Uint64()), time.NewTicker(tick)
	defer ticker.Stop()
	for messages := shop.history(time.Now()); ctx.Err() == nil; messages = shop.messages(<-ticker.C) {
		for subject, message := range messages {
			if _, err := js.Publish(ctx, subject, message); err != nil && ctx.Err() == nil {
				return fmt.Errorf("the demo cannot publish its events: %w", err)
			}
		}
	}
	return nil
}
