//go:build real

package cluster

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/mergesink/mergesink/internal/testkit/kafka"
	"github.com/mergesink/mergesink/test/internal/service"
)

// shared is what is too slow to make for each test.
var shared struct {
	binary  string
	kafka   *kafka.Node
	servers *servers
}

func TestMain(m *testing.M) {
	if err := run(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(m *testing.M) error {
	dir, err := os.MkdirTemp("", "mergesink-cluster-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	defer stopShared()
	if err := startShared(context.Background(), dir); err != nil {
		return err
	}
	m.Run()
	return nil
}

func startShared(ctx context.Context, dir string) error {
	var all errgroup.Group
	all.Go(func() (err error) {
		shared.binary, err = service.Build(ctx, dir)
		return err
	})
	all.Go(func() (err error) {
		shared.kafka, err = kafka.Start(ctx, kafka.Options{
			Dir:        filepath.Join(dir, "kafka"),
			Properties: []string{"group.min.session.timeout.ms=1000", "group.initial.rebalance.delay.ms=0"},
		})
		return err
	})
	all.Go(func() (err error) {
		shared.servers, err = findServers(ctx, dir)
		return err
	})
	return all.Wait()
}

func stopShared() {
	if shared.kafka != nil {
		shared.kafka.Kill()
	}
	if shared.servers != nil {
		shared.servers.close()
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
