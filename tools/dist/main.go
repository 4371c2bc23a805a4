// Command dist builds the release files, for "make dist". docs/installing.md describes them.
//
// It runs in the root of a git clone. Its output depends on the commit and the Go release, and not
// on the time, the user, the folder or GOFLAGS.
package main

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
)

var supported = []string{"linux/amd64", "linux/arm64", "darwin/amd64", "darwin/arm64"}

const sumsFile = "SHA256SUMS"

func main() {
	out := flag.String("o", "dist", "the folder to write to")
	flag.Parse()
	// nFPM takes the modes of files from the disk, so the user's umask must not affect them.
	syscall.Umask(0o022)
	if err := run(*out, flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "dist:", err)
		os.Exit(1)
	}
}

func run(out string, words []string) error {
	platforms, err := choosePlatforms(words)
	if err != nil {
		return err
	}
	work, err := os.MkdirTemp("", "mergesink-dist-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)
	packages, err := packAll(work, platforms)
	if err != nil {
		return err
	}
	return publish(out, packages)
}

// choosePlatforms parses platform names that are separated by spaces or commas. If there are none, it returns
// every supported platform.
func choosePlatforms(words []string) ([]string, error) {
	platforms := strings.Fields(strings.ReplaceAll(strings.Join(words, " "), ",", " "))
	for _, platform := range platforms {
		if !slices.Contains(supported, platform) {
			return nil, fmt.Errorf("unknown platform %q; PLATFORMS takes any of: %s", platform, strings.Join(supported, " "))
		}
	}
	if len(platforms) == 0 {
		return supported, nil
	}
	return platforms, nil
}

// packAll builds the packages of the platforms, and returns their bytes by file name. It always compiles the
// binary for this machine too, because that binary prints the completion scripts.
func packAll(work string, platforms []string) (map[string][]byte, error) {
	native, err := compile(work, runtime.GOOS+"/"+runtime.GOARCH)
	if err != nil {
		return nil, err
	}
	shared, err := sharedFiles(native)
	if err != nil {
		return nil, err
	}
	packages := map[string][]byte{}
	for _, platform := range platforms {
		b := native
		if platform != native.os+"/"+native.arch {
			if b, err = compile(work, platform); err != nil {
				return nil, err
			}
		}
		if err := pack(packages, work, b, shared); err != nil {
			return nil, fmt.Errorf("packing for %s: %w", platform, err)
		}
	}
	return packages, nil
}

// pack adds a build's archive to packages, and for Linux its .deb too.
func pack(packages map[string][]byte, work string, b build, shared tree) error {
	files, err := releaseFiles(b, shared)
	if err != nil {
		return err
	}
	name := fmt.Sprintf("mergesink_%s_%s_%s", strings.TrimPrefix(b.version, "v"), b.os, b.arch)
	packages[name+".tar.gz"], err = archive(files, name, b.time)
	if err != nil || b.os != "linux" {
		return err
	}
	packages[fmt.Sprintf("mergesink_%s_%s.deb", debianVersion(b.version), b.arch)], err = deb(work, b, files)
	return err
}

// publish writes the packages into the folder out. It writes the checksums last, so that a run that was
// interrupted leaves no checksum file.
func publish(out string, packages map[string][]byte) error {
	if err := prepare(out); err != nil {
		return err
	}
	var sums []byte
	for _, name := range slices.Sorted(maps.Keys(packages)) {
		if err := os.WriteFile(filepath.Join(out, name), packages[name], 0o644); err != nil {
			return err
		}
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(packages[name]), name)
		fmt.Println(filepath.Join(out, name))
	}
	return os.WriteFile(filepath.Join(out, sumsFile), sums, 0o644)
}

// prepare creates the folder out, and removes the packages and checksums of an earlier run from it. Other files
// stay.
func prepare(out string) error {
	if err := os.MkdirAll(out, 0o755); err != nil {
		return err
	}
	entries, err := os.ReadDir(out)
	for _, entry := range entries {
		name := entry.Name()
		packed := strings.HasSuffix(name, ".tar.gz") || strings.HasSuffix(name, ".deb")
		if err == nil && (name == sumsFile || packed && strings.HasPrefix(name, "mergesink_")) {
			err = os.Remove(filepath.Join(out, name))
		}
	}
	return err
}
