//go:build real

package dist

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"
)

var checkout, _ = filepath.Abs("../..")

// machine is a new user's account: an empty home, and none of the test's environment.
type machine struct {
	t    *testing.T
	ctx  context.Context
	home string
	env  []string
}

func newMachine(t *testing.T) *machine {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute) // Ten minutes are enough to compile on a busy machine.
	t.Cleanup(cancel)
	m := &machine{t: t, ctx: ctx, home: t.TempDir()}
	m.env = []string{"HOME=" + m.home, "TMPDIR=" + t.TempDir()}
	m.setPath()
	return m
}

func (m *machine) setPath(first ...string) {
	m.env = append(m.env, "PATH="+strings.Join(append(first, "/usr/bin:/bin:/usr/sbin:/sbin"), ":"))
}

// command is a line for bash, run at home with these as $1 and so on.
func (m *machine) command(line string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(m.ctx, "bash", append([]string{"--norc", "-ec", line, "bash"}, args...)...)
	cmd.Dir, cmd.Env = m.home, m.env
	return cmd
}

// sh returns the standard output of a line that must succeed.
func (m *machine) sh(line string, args ...string) string {
	m.t.Helper()
	var stderr strings.Builder
	cmd := m.command(line, args...)
	cmd.Stderr = &stderr
	printed, err := cmd.Output()
	if err != nil {
		m.t.Fatalf("%s %q: %v\n%s%s", line, args, err, printed, &stderr)
	}
	return strings.TrimSpace(string(printed))
}

func (m *machine) expect(want, line string, args ...string) {
	m.t.Helper()
	if got := m.sh(line, args...); got != want {
		m.t.Errorf("%s %q printed:\n%s\nwant:\n%s", line, args, got, want)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	check(t, err)
	return string(data)
}

// built returns the files of dist/ whose names end in suffix.
func built(t *testing.T, suffix string) []string {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join(checkout, "dist", "mergesink_*"+suffix))
	if len(paths) == 0 {
		t.Fatalf(`dist/ has no *%s; run "make test-dist", with %s/%s among any PLATFORMS`, suffix, runtime.GOOS, runtime.GOARCH)
	}
	return paths
}

func nativeArchive(t *testing.T) string {
	return built(t, "_"+runtime.GOOS+"_"+runtime.GOARCH+".tar.gz")[0]
}

// versionOf returns the version in a package's name.
func versionOf(path string) string { return strings.Split(filepath.Base(path), "_")[1] }

// unpack returns the archive's one folder.
func (m *machine) unpack(archive string) string {
	m.sh(`tar -xzf "$1"`, archive)
	return filepath.Join(m.home, strings.TrimSuffix(filepath.Base(archive), ".tar.gz"))
}

func (m *machine) expectVersion(version string) {
	m.t.Helper()
	if got := m.sh("mergesink version"); !strings.HasPrefix(got, "mergesink v"+version+" (") {
		m.t.Errorf("got %q, want version %s", got, version)
	}
}
