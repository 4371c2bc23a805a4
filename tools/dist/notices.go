package main

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// noticeName matches LICENSE, LICENSE.txt, COPYING-MIT and the like, and not license.go.
var noticeName = regexp.MustCompile(`(?i)^(licen[cs]e|copying|copyright|notice|patents)([-_][\w-]+)?(\.txt|\.md)?$`)

// linkedFormat is a template for "go list". For each package of another module, it prints the module's name, the
// module's folder and the package's folder. The %s takes GOROOT, because .Root is wrong for the packages that Go
// vendors.
const linkedFormat = `{{if .Standard}}Go	%s	{{.Dir}}{{else if not .Module.Main}}{{.Module.Path}}@{{.Module.Version}}	{{.Module.Dir}}	{{.Dir}}{{end}}`

// linked lists the packages that are linked into a binary, a line for each, in linkedFormat.
func linked(b build) ([]byte, error) {
	goroot, err := b.goTool("env", "GOROOT")
	if err != nil {
		return nil, err
	}
	return b.goTool("list", "-buildvcs=false", "-deps", "-f", fmt.Sprintf(linkedFormat, strings.TrimSpace(string(goroot))), mainPackage)
}

// notices returns the text of THIRD-PARTY-NOTICES: the licences of all the code that is linked into a binary.
func notices(b build) ([]byte, error) {
	listed, err := linked(b)
	if err != nil {
		return nil, err
	}
	found := map[string][]byte{}
	for line := range strings.Lines(string(listed)) {
		if f := strings.Split(strings.TrimSuffix(line, "\n"), "\t"); len(f) == 3 {
			if err := gather(found, f[0], f[1], f[2]); err != nil {
				return nil, err
			}
		}
	}
	text := []byte("The mergesink binary holds code from the projects below, under these terms.\n")
	for _, title := range slices.Sorted(maps.Keys(found)) {
		text = fmt.Appendf(text, "\n======== %s\n\n%s", title, found[title])
	}
	return text, nil
}

// gather adds to found the licence files in a package's folder, dir, and in each folder above it up to its
// module's folder, root. A subfolder may have terms of its own. A package without any licence file is an error.
func gather(found map[string][]byte, module, root, dir string) error {
	licensed := false
	for ; strings.HasPrefix(dir, root); dir = filepath.Dir(dir) {
		entries, err := os.ReadDir(dir)
		for _, entry := range entries {
			if path := filepath.Join(dir, entry.Name()); err == nil && !entry.IsDir() && noticeName.MatchString(entry.Name()) {
				found[module+strings.TrimPrefix(path, root)], err = os.ReadFile(path)
				licensed = true
			}
		}
		if err != nil {
			return err
		}
	}
	if !licensed {
		return fmt.Errorf("%s has no licence file in %s; find out its terms before shipping it", module, root)
	}
	return nil
}
