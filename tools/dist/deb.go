package main

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"time"
)

// maintainer fills a field that dpkg requires. The domain .invalid is reserved, so mail to the address reaches
// nobody.
const maintainer = "mergesink maintainers <maintainers@mergesink.invalid>"

const docFolder = "usr/share/doc/mergesink/"

// installed maps a file's path in the archive to its path in the .deb. Every other file goes into docFolder.
var installed = map[string]string{
	binaryFile:              "usr/bin/mergesink",
	bashFile:                "usr/share/bash-completion/completions/mergesink",
	zshFile:                 "usr/share/zsh/vendor-completions/_mergesink",
	fishFile:                "usr/share/fish/vendor_completions.d/mergesink.fish",
	"pipelines.schema.json": "usr/share/mergesink/pipelines.schema.json",

	"deploy/systemd/mergesink.service":  "usr/lib/systemd/system/mergesink.service",
	"deploy/systemd/mergesink.sysusers": "usr/lib/sysusers.d/mergesink.conf",
	"deploy/systemd/pipelines.yaml":     "etc/mergesink/pipelines.yaml",
}

// debianVersion converts a Go version to one that dpkg sorts in the same order. Go marks a pre-release with "-",
// and dpkg with "~".
func debianVersion(version string) string {
	return strings.ReplaceAll(strings.TrimPrefix(version, "v"), "-", "~")
}

// deb returns the Debian package of a build. It lays the release's files out in the folder work,
// and has nFPM pack them as debian/nfpm.yaml says.
func deb(work string, b build, release tree) ([]byte, error) {
	files, err := debianLayout(b, release)
	if err != nil {
		return nil, err
	}
	root, err := os.MkdirTemp(work, "root-")
	if err != nil {
		return nil, err
	}
	if err := os.CopyFS(root, files); err != nil {
		return nil, err
	}
	nfpm, err := compileNFPM(work)
	if err != nil {
		return nil, err
	}
	target := root + ".deb"
	cmd := exec.Command(nfpm, "package", "--config", "tools/dist/debian/nfpm.yaml", "--target", target)
	cmd.Env = append(os.Environ(), "ROOT="+root, "VERSION="+debianVersion(b.version), "ARCH="+b.arch,
		"MAINTAINER="+maintainer, fmt.Sprint("SOURCE_DATE_EPOCH=", b.time.Unix()))
	if _, err := output(cmd); err != nil {
		return nil, err
	}
	return os.ReadFile(target)
}

// compileNFPM builds the release of nFPM that tools/nfpm/go.mod pins, and returns the program's path.
func compileNFPM(work string) (string, error) {
	native, program := build{os: runtime.GOOS, arch: runtime.GOARCH}, filepath.Join(work, "nfpm")
	_, err := native.goTool("build", "-C", "tools/nfpm", "-trimpath", noDWARF, "-buildvcs=false", "-o", program,
		"github.com/goreleaser/nfpm/v2/cmd/nfpm")
	return program, err
}

// debianLayout returns the files of a release under the paths at which the .deb installs them.
func debianLayout(b build, release tree) (tree, error) {
	files := tree{docFolder + "changelog.gz": newFile(changelog(b), false)}
	for name, f := range release {
		if installed[name] == "" {
			files[docFolder+name] = f
		}
	}
	for name, place := range installed {
		if release[name] == nil || len(release[name].Data) == 0 {
			return nil, fmt.Errorf("the .deb needs %s; commit it, or correct its name in tools/dist", name)
		}
		files[place] = release[name]
	}
	return files, nil
}

// changelog returns a compressed changelog with one entry, which is the least that Debian's policy asks for.
func changelog(b build) []byte {
	var packed bytes.Buffer
	// No call below can fail: the level is valid, and a buffer accepts every write.
	w, _ := gzip.NewWriterLevel(&packed, gzip.BestCompression)
	fmt.Fprintf(w, "mergesink (%s) unstable; urgency=medium\n\n  * Built from %s.\n\n -- %s  %s\n",
		debianVersion(b.version), b.version, maintainer, b.time.Format(time.RFC1123Z))
	w.Close()
	return packed.Bytes()
}
