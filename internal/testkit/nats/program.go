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

// Current returns the path of the server that go.mod names, which is also the embedded one.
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

// Release returns the path of the server of a version such as v2.14.4, built from its module.
func Release(ctx context.Context, version string) (string, error) {
	dir, err := cache.Install(ctx, program+"-"+version, func(dir string) error {
		return cache.Run(ctx, "env", "GOBIN="+dir, "go", "install", module+"@"+version)
	})
	return filepath.Join(dir, program), err
}

// unpack takes the one program out of Debian's package, since installing that starts a server.
const unpack = `cd "$0" && { apt-get download nats-server || { apt-get update -qq && apt-get download nats-server; }; } &&
dpkg-deb --fsys-tarfile ./*.deb | tar -x --strip-components 3 ./usr/sbin/nats-server && rm ./*.deb`

// Debian returns the path of the server that the system's apt offers, which is 2.9.10 on Debian 12.
func Debian(ctx context.Context) (string, error) {
	dir, err := cache.Install(ctx, program+"-debian", func(dir string) error { return cache.Run(ctx, "sh", "-c", unpack, dir) })
	return filepath.Join(dir, program), err
}
