// Package nats runs nats-server as separate processes on loopback, so that tests can kill, freeze
// and cut off the nodes of a cluster.
package nats

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/mergesink/mergesink/internal/testkit/cache"
)

const (
	module  = "github.com/nats-io/nats-server/v2"
	program = "nats-server"
)

// Current builds the release of nats-server that go.mod names, which is the one that mergesink embeds, and returns
// its path.
func Current(ctx context.Context) (string, error) {
	version, err := exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Version}}", module).Output()
	if err != nil {
		return "", fmt.Errorf("looking up %s in go.mod: %w", module, err)
	}
	dir, err := cache.Install(ctx, program+"-"+strings.TrimSpace(string(version)), func(dir string) error {
		return cache.Run(ctx, "go", "build", "-buildvcs=false", "-o", filepath.Join(dir, program), module)
	})
	return filepath.Join(dir, program), err
}

// Release builds a release of nats-server, such as v2.14.4, from its module, and returns its path.
func Release(ctx context.Context, version string) (string, error) {
	dir, err := cache.Install(ctx, program+"-"+version, func(dir string) error {
		return cache.Run(ctx, "env", "GOBIN="+dir, "go", "install", module+"@"+version)
	})
	return filepath.Join(dir, program), err
}

// Debian returns the path of the server that the system's apt offers, which is 2.9.10 on Debian 12.
func Debian(ctx context.Context) (string, error) {
	return cache.Debian(ctx, "/usr/sbin/"+program, program)
}
