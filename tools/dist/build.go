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

const mainPackage = "./cmd/mergesink"

// build is the binary of one platform.
type build struct {
	os, arch, path string
	version        string    // As "mergesink version" prints it.
	time           time.Time // The commit's, which every packed file gets.
}

// compile uses the compiler flags of .ci/run, so that the two share a build cache.
func compile(work, platform string) (b build, err error) {
	fmt.Println("Compiling for", platform)
	b.os, b.arch, _ = strings.Cut(platform, "/")
	b.path = filepath.Join(work, b.os+"_"+b.arch)
	_, err = b.goTool("build", "-trimpath", "-gcflags=all=-dwarf=false", "-ldflags=-s -w", "-buildvcs=true", "-o", b.path, mainPackage)
	if err == nil {
		b.version, b.time, err = stamp(b.path)
	}
	return b, err
}

// stamp reads what the Go tool learnt from git.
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

// goTool overrides the builder's own settings. An empty GOFLAGS would leave those of "go env -w".
func (b build) goTool(args ...string) ([]byte, error) {
	cmd := exec.Command("go", args...)
	cmd.Env = append(os.Environ(), "GOOS="+b.os, "GOARCH="+b.arch,
		"CGO_ENABLED=0", "GOFLAGS=-mod=readonly", "GOWORK=off", "GOAMD64=v1", "GOARM64=v8.0")
	return output(cmd)
}

func output(cmd *exec.Cmd) ([]byte, error) {
	cmd.Stderr = os.Stderr
	printed, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", cmd, err)
	}
	return printed, nil
}
