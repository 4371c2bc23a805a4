//go:build real

package kafka

import (
	"context"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/mergesink/mergesink/internal/testkit/kafka"
	"github.com/mergesink/mergesink/test/internal/service"
)

// patience bounds each wait. An idle machine needs some seconds.
const patience = 2 * time.Minute

// The tests take turns on one cluster, since starting it costs more than most of them.
var (
	binary string
	shared *kafka.Cluster
)

func TestMain(m *testing.M) {
	if err := run(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(m *testing.M) error {
	dir, err := os.MkdirTemp("", "mergesink-kafka-cluster-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	binary, err = service.Build(context.Background(), dir)
	if err != nil {
		return err
	}
	shared, err = kafka.StartCluster(context.Background(), dir)
	if err != nil {
		return err
	}
	defer shared.Kill()
	m.Run()
	return nil
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually repeats attempt until it returns nil. It fails the test with the last error.
func eventually(t *testing.T, what string, attempt func(context.Context) error) {
	t.Helper()
	within(t, patience, what, attempt)
}

func within(t *testing.T, limit time.Duration, what string, attempt func(context.Context) error) {
	t.Helper()
	// One attempt is cut short, so that a request to a broker that has just died is made again.
	const attemptTimeout = 15 * time.Second
	for deadline := time.Now().Add(limit); ; time.Sleep(100 * time.Millisecond) {
		ctx, cancel := context.WithTimeout(t.Context(), attemptTimeout)
		err := attempt(ctx)
		cancel()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("waited %s for %s: %v", limit, what, err)
		}
	}
}
