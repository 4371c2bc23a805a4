package e2e

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/mergesink/mergesink/test/internal/broker"
	"github.com/mergesink/mergesink/test/internal/service"
)

// shared is what is too slow to make for each test. Each part is made on first use.
var shared struct {
	binary  func() (string, error)
	brokers map[string]func() (broker.Broker, error)
	topics  atomic.Int64 // topics numbers the topics, so that repeated tests never share one.
}

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "mergesink-e2e-")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(dir)
	shared.binary = sync.OnceValues(func() (string, error) {
		if err := touchSources(); err != nil {
			return "", err
		}
		return service.Build(context.Background(), dir)
	})
	shared.brokers = map[string]func() (broker.Broker, error){}
	for _, kind := range broker.Kinds() {
		var started broker.Broker
		shared.brokers[kind.Name] = sync.OnceValues(func() (b broker.Broker, err error) {
			started, err = kind.Start(context.Background(), filepath.Join(dir, kind.Name))
			return started, err
		})
		defer func() {
			if started != nil {
				started.Close()
			}
		}()
	}
	m.Run()
}

// touchSources lists the module's folders. That makes `go test` forget a cached pass when a file in
// them changes, which it cannot tell from the imports here.
func touchSources() error {
	const root = "../.."
	return filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != root && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		}
		return err
	})
}

func binary(t *testing.T) string {
	t.Helper()
	path, err := shared.binary()
	check(t, err)
	return path
}

// onEachBroker runs a test on each kind of broker, with a new topic and folder for a configuration,
// in which $SOURCE stands for that topic as the source of the pipeline "main".
func onEachBroker(t *testing.T, config string, test func(*testing.T, *site)) {
	t.Parallel()
	for _, kind := range broker.Kinds() {
		t.Run(kind.Name, func(t *testing.T) {
			t.Parallel()
			test(t, newSite(t, kind, config))
		})
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// sameLines reports the first line at which two texts differ.
func sameLines(t *testing.T, what, got, want string) {
	t.Helper()
	if got == want {
		return
	}
	gotLines, wantLines := append(strings.Split(got, "\n"), "<end>"), append(strings.Split(want, "\n"), "<end>")
	at := 0
	for gotLines[at] == wantLines[at] {
		at++
	}
	t.Errorf("%s\nline %d is %q\n     want %q\n(%d lines, want %d)",
		what, at+1, gotLines[at], wantLines[at], strings.Count(got, "\n"), strings.Count(want, "\n"))
}
