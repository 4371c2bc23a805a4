//go:build real

package dist

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
)

// newClone has Go, and a clone of the last commit. To save minutes, it shares the modules and the
// compiled packages of "make dist", and so its compiler flags.
func newClone(t *testing.T) *machine {
	m := newMachine(t)
	printed, err := exec.CommandContext(m.ctx, "go", "env", "GOROOT", "GOCACHE", "GOMODCACHE").Output()
	check(t, err)
	dirs := strings.Split(string(printed), "\n")
	m.setPath(filepath.Join(dirs[0], "bin"), filepath.Join(m.home, "go/bin"))
	m.env = append(m.env, "GOCACHE="+dirs[1], "GOMODCACHE="+dirs[2], "GOPROXY=off", "CGO_ENABLED=0", "GOFLAGS=-trimpath -gcflags=all=-dwarf=false")
	// Go's telemetry would write to the home folder after its command has ended.
	m.sh(`go telemetry off && git config --global safe.directory '*' && git clone --quiet "file://$1" mergesink`, checkout)
	return m
}

func TestInstallFromClone(t *testing.T) {
	m := newClone(t)
	install := regexp.MustCompile(`(?m)^go install .*`).FindString(read(t, m.home, "mergesink/README.md"))
	if install == "" {
		t.Fatal(`the README has no "go install" line`)
	}
	m.sh("cd mergesink\n" + install)
	m.expect(filepath.Join(m.home, "go/bin/mergesink"), "command -v mergesink")
	m.expectVersion(strings.TrimSuffix(versionOf(nativeArchive(t)), "+dirty"))
	m.runDemo()
	m.runExample("mergesink/pipelines.yaml")
}

func TestAnotherBuildGivesTheSameBytes(t *testing.T) {
	m, source := newClone(t), "mergesink"
	if strings.HasSuffix(versionOf(nativeArchive(t)), "+dirty") {
		source = checkout // No clone has the checkout's uncommitted edits.
	}
	m.sh(`cd "$1" && umask 077 && TZ=Asia/Tokyo go run ./tools/dist -o ~/again "$2"`, source, runtime.GOOS+"/"+runtime.GOARCH)
	m.sh(`for file in again/mergesink_*; do cmp "$file" "$1/dist/${file#again/}"; done`, checkout)
}
