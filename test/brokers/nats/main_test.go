//go:build real

package nats

import (
	"context"
	"flag"
	"fmt"
	"os"
	"sync"
	"testing"
	"time"

	testkit "github.com/mergesink/mergesink/internal/testkit/nats"
	"github.com/mergesink/mergesink/test/internal/service"
)

// patience only bounds a failing test.
const patience = 3 * time.Minute

// binary returns the path of mergesink, which it builds on first use.
var binary func() (string, error)

// servers gives the path of each server program under test, by the name of its subtests.
var servers = map[string]func(context.Context) (string, error){
	"current": testkit.Current,
	"debian":  testkit.Debian,
	"2.14.4":  func(ctx context.Context) (string, error) { return testkit.Release(ctx, "v2.14.4") },
}

func TestMain(m *testing.M) {
	// The tests mostly wait for elections, so more of them run at once than there are cores.
	// A -parallel on the command line is parsed later, and wins.
	err := flag.Set("test.parallel", "16")
	dir, dirErr := os.MkdirTemp("", "mergesink-nats-")
	if err != nil || dirErr != nil {
		fmt.Fprintln(os.Stderr, err, dirErr)
		os.Exit(1)
	}
	defer os.RemoveAll(dir)
	binary = sync.OnceValues(func() (string, error) { return service.Build(context.Background(), dir) })
	m.Run()
}

// onServers runs a test on a site of each named server, with size nodes.
func onServers(t *testing.T, size int, names []string, test func(*site)) {
	t.Parallel()
	for _, name := range names {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(newSite(t, name, size))
		})
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
