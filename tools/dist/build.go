package main

import (
	"debug/buildinfo"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

const (
	mainPackage = "./cmd/mergesink"
	// noDWARF leaves out debugging data. .ci/run compiles with this flag and -trimpath too, so the two share a build cache.
	noDWARF = "-gcflags=all=-dwarf=false"
)

// build describes the mergesink binary that was compiled for one platform.
type build struct {
	os, arch, path string
	// version is the text that "mergesink version" prints.
	version string
	// time is the time of the commit. Every packed file gets it as its modification time.
	time time.Time
}

// compile builds mergesink into the folder work, for a platform such as "linux/amd64".
func compile(work, platform string) (b build, err error) {
	fmt.Println("Compiling for", platform)
	b.os, b.arch, _ = strings.Cut(platform, "/")
	b.path = filepath.Join(work, b.os+"_"+b.arch)
	_, err = b.goTool("build", "-trimpath", noDWARF, "-ldflags=-s -w", "-buildvcs=true", "-o", b.path, mainPackage)
	if err == nil {
		b.version, b.time, err = stamp(b.path)
	}
	return b, err
}

// stamp returns the version and the commit time that the Go tool took from git and wrote into a binary.
func stamp(binary string) (version string, committed time.Time, err error) {
	info, err := buildinfo.ReadFile(binary)
	if err != nil {
		return "", committed, err
	}
	for _, setting := range info.Settings {
		if setting.Key == "vcs.time" {
			committed, err = time.Parse(time.RFC3339, setting.Value)
			return info.Main.Version, committed, err
		}
	}
	return "", committed, errors.New("the version comes from git, and this folder is no clone; build from one")
}

// goTool runs the go command for b's platform, and returns its output. It overrides the user's settings that could
// change a binary. GOFLAGS gets a harmless value, because an empty one would let the flags of "go env -w" apply.
func (b build) goTool(args ...string) ([]byte, error) {
	cmd := exec.Command("go", args...)
	cmd.Env = append(os.Environ(), "GOOS="+b.os, "GOARCH="+b.arch,
		"CGO_ENABLED=0", "GOFLAGS=-mod=readonly", "GOWORK=off", "GOAMD64=v1", "GOARM64=v8.0")
	return output(cmd)
}

// output runs cmd and returns its standard output. Its standard error goes to the user.
func output(cmd *exec.Cmd) ([]byte, error) {
	cmd.Stderr = os.Stderr
	printed, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", cmd, err)
	}
	return printed, nil
}
