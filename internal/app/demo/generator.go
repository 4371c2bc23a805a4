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

// The embedded server syncs every message, so each carries a tick's events as JSON lines.
const (
	tick            = 50 * time.Millisecond
	eventsPerSecond = 2000 // On average, as is the next.
	changesPerTick  = 10

	// keptBytes bounds the disk that a demo left running takes. It holds minutes of events.
	keptBytes = 64 << 20
)

// connect creates the streams. It comes before the pipelines run, which would make them unbounded.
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

// generate publishes the past and then the present, until ctx ends, and closes the connection.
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
