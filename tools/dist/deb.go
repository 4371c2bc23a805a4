package main

import (
	"bytes"
	"crypto/md5"
	"embed"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"
)

//go:embed debian
var debian embed.FS

// maintainer is a field that dpkg requires. The domain is reserved, and reaches nobody.
const maintainer = "mergesink maintainers <maintainers@mergesink.invalid>"

const docFolder = "usr/share/doc/mergesink/"

// installed says where a file of the archive goes, if not into docFolder.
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

// debianVersion keeps the order of Go's versions: to dpkg, it is "~" that comes before a release.
func debianVersion(version string) string {
	return strings.ReplaceAll(strings.TrimPrefix(version, "v"), "-", "~")
}

// deb returns the package of deb(5): an ar archive of a version, the control files and the data.
func deb(b build, release tree) ([]byte, error) {
	files, err := debianLayout(b, release)
	if err != nil {
		return nil, err
	}
	control, controlErr := controlFiles(b, files).archive(".", b.time)
	data, dataErr := files.archive(".", b.time)
	ar := appendMember([]byte("!<arch>\n"), "debian-binary", []byte("2.0\n"), b.time)
	ar = appendMember(ar, "control.tar.gz", control, b.time)
	return appendMember(ar, "data.tar.gz", data, b.time), errors.Join(controlErr, dataErr)
}

func appendMember(ar []byte, name string, data []byte, modified time.Time) []byte {
	ar = fmt.Appendf(ar, "%-16s%-12d%-6d%-6d%-8o%-10d`\n", name, modified.Unix(), 0, 0, 0o100644, len(data))
	ar = append(ar, data...)
	if len(data)%2 == 1 {
		ar = append(ar, '\n')
	}
	return ar
}

func debianLayout(b build, release tree) (tree, error) {
	files := tree{
		docFolder + "changelog.gz": changelog(b), docFolder + "copyright": embedded("copyright"),
		"usr/share/lintian/overrides/mergesink": embedded("lintian-overrides"),
	}
	for name, f := range release {
		if installed[name] == "" {
			files[docFolder+name] = f
		}
	}
	for name, place := range installed {
		files[place] = release[name]
		if len(files[place].data) == 0 {
			return nil, fmt.Errorf("the .deb needs %s; commit it, or correct its name in tools/dist", name)
		}
	}
	return files, nil
}

func controlFiles(b build, files tree) tree {
	var sums, conffiles []byte
	kibibytes := 0
	for _, name := range slices.Sorted(maps.Keys(files)) {
		kibibytes += (len(files[name].data) + 1023) / 1024
		if strings.HasPrefix(name, "etc/") {
			conffiles = fmt.Appendf(conffiles, "/%s\n", name)
		} else {
			sums = fmt.Appendf(sums, "%x  %s\n", md5.Sum(files[name].data), name)
		}
	}
	control := fmt.Appendf(nil, "Package: mergesink\nVersion: %s\nArchitecture: %s\nMaintainer: %s\nInstalled-Size: %d\n%s",
		debianVersion(b.version), b.arch, maintainer, kibibytes, embedded("control").data)
	return tree{
		"control": {data: control}, "md5sums": {data: sums}, "conffiles": {data: conffiles},
		"postinst": embedded("postinst"), "prerm": embedded("prerm"), "postrm": embedded("postrm"),
	}
}

func embedded(name string) file {
	data, _ := debian.ReadFile("debian/" + name) // It is compiled in.
	return file{data: data, executable: bytes.HasPrefix(data, []byte("#!"))}
}

// changelog is the least that Debian's policy asks for. The history is in git.
func changelog(b build) file {
	var packed bytes.Buffer
	w, _ := gzip.NewWriterLevel(&packed, gzip.BestCompression) // The level is valid, and a buffer takes every write.
	w.ModTime = time.Unix(0, 0)
	fmt.Fprintf(w, "mergesink (%s) unstable; urgency=medium\n\n  * Built from %s.\n\n -- %s  %s\n",
		debianVersion(b.version), b.version, maintainer, b.time.Format(time.RFC1123Z))
	w.Close()
	return file{data: packed.Bytes()}
}
