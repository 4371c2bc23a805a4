//go:build real

package clients

import (
	"context"
	"io"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/mergesink/mergesink/internal/testkit/cache"
	"github.com/mergesink/mergesink/test/internal/service"
)

// The version of clickhouse-go is in go/go.mod.
const (
	pythonVersion = "1.12.0"
	tzdataVersion = "2026.6" // Python needs tzdata where the system has no zones.
	nodeVersion   = "1.23.1"
)

const (
	user, password = "ops", "a-long:pass/word+1"
	openConfig     = "data_dir: data\nhttp:\n  listen: 127.0.0.1:0\n"
	usersConfig    = openConfig + "users:\n  " + user + ": {password: '" + password + "', role: admin}\n"
)

// clients install themselves, and return the command that runs them.
var clients = map[string]func(*testing.T) []string{
	"clickhouse-go": func(t *testing.T) []string {
		program := filepath.Join(t.TempDir(), "client")
		check(t, cache.Run(t.Context(), "go", "build", "-C", "go", "-ldflags=-s -w", "-o", program))
		return []string{program}
	},
	"clickhouse-connect": func(t *testing.T) []string {
		dir, err := cache.Install(t.Context(), "clickhouse-connect-"+pythonVersion, func(dir string) error {
			if err := cache.Run(t.Context(), "python3", "-m", "venv", dir); err != nil {
				return err
			}
			return cache.Run(t.Context(), filepath.Join(dir, "bin", "pip"), "install", "--quiet", "--no-compile", "--disable-pip-version-check",
				"clickhouse-connect=="+pythonVersion, "tzdata=="+tzdataVersion)
		})
		check(t, err)
		return []string{filepath.Join(dir, "bin", "python"), "connect.py"}
	},
	"clickhouse-js": func(t *testing.T) []string {
		dir, err := cache.NPM(t.Context(), "@clickhouse/client", nodeVersion)
		check(t, err)
		return []string{"env", "NODE_PATH=" + filepath.Join(dir, "..", ".."), "node", "client.cjs"}
	},
}

func TestClients(t *testing.T) {
	t.Parallel()
	binary, err := service.Build(t.Context(), t.TempDir())
	check(t, err)
	services := map[string][]string{
		"open":     {serve(t, binary, openConfig, nil)},
		"password": {serve(t, binary, usersConfig, url.UserPassword(user, password)), user, password},
	}
	var all sync.WaitGroup // Unlike t.Parallel, a WaitGroup lets installations wait side by side.
	defer all.Wait()
	for name, install := range clients {
		all.Go(func() {
			t.Run(name, func(t *testing.T) {
				command := install(t)
				for access, args := range services {
					if err := cache.Run(t.Context(), command[0], append(command[1:], args...)...); err != nil {
						t.Errorf("%s: %v", access, err)
					}
				}
			})
		})
	}
}

// serve starts a service that holds the readings, and returns its URL.
func serve(t *testing.T, binary, config string, credentials *url.Userinfo) string {
	cmd := exec.CommandContext(context.WithoutCancel(t.Context()), binary, "run")
	cmd.Dir = t.TempDir()
	check(t, os.WriteFile(filepath.Join(cmd.Dir, "pipelines.yaml"), []byte(config), 0o600))
	s, err := service.Launch(cmd)
	check(t, err)
	t.Cleanup(s.Kill)
	check(t, s.Listening(t.Context()))
	address := s.URL
	if credentials != nil {
		s.URL = strings.Replace(address, "://", "://"+credentials.String()+"@", 1)
	}
	for _, statement := range readings(t) {
		check(t, s.Query(t.Context(), statement, io.Discard))
	}
	return address
}

func readings(t *testing.T) []string {
	script, err := os.ReadFile("testdata/readings.sql")
	check(t, err)
	return strings.Split(string(script), ";\n\n")
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
