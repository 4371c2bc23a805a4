// Command apidiff fails if the public packages have changed incompatibly since a commit. It is what
// "make apidiff" runs:
//
//	apidiff CLONE COMMIT
//
// The rules are those of golang.org/x/exp/apidiff. That module's own command is not used, because
// it exits with status 0 whatever it finds, and compiles every package of both versions. This one
// only type-checks the public packages and their imports.
package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/packages"
)

func main() {
	if len(os.Args) != 3 {
		fmt.Fprintln(os.Stderr, "usage: apidiff CLONE COMMIT")
		os.Exit(2)
	}
	if err := check(os.Args[1], os.Args[2]); err != nil {
		fmt.Fprintln(os.Stderr, "apidiff:", err)
		os.Exit(1)
	}
	fmt.Println("The public packages are compatible with commit", os.Args[2])
}

// check compares the files in the folder clone, committed or not, with a commit of its history.
// The error lists the incompatible changes.
func check(clone, commit string) error {
	work, err := os.MkdirTemp("", "mergesink-apidiff-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)
	if err := export(clone, commit, work); err != nil {
		return err
	}
	before, err := load(work)
	if err != nil {
		return fmt.Errorf("loading commit %s: %w", commit, err)
	}
	after, err := load(clone)
	if err != nil {
		return err
	}
	var changes strings.Builder
	if err := apidiff.ModuleChanges(before, after).TextIncompatible(&changes, false); err != nil {
		return err
	}
	if changes.Len() > 0 {
		return fmt.Errorf("these changes would break programs that were written for commit %s:\n%s", commit, &changes)
	}
	return nil
}

// export writes the files of a commit into the folder dir.
func export(clone, commit, dir string) error {
	tarball := filepath.Join(dir, "commit.tar")
	if printed, err := exec.Command("git", "-C", clone, "archive", "--output", tarball, commit).CombinedOutput(); err != nil {
		return fmt.Errorf("cannot read commit %s; if the clone is shallow, run \"git fetch --unshallow\": %w\n%s", commit, err, printed)
	}
	if printed, err := exec.Command("tar", "-C", dir, "-xf", tarball).CombinedOutput(); err != nil {
		return fmt.Errorf("unpacking commit %s: %w\n%s", commit, err, printed)
	}
	return nil
}

// load type-checks the public packages of the module in dir.
func load(dir string) (*apidiff.Module, error) {
	all, err := packages.Load(&packages.Config{Dir: dir, Mode: packages.NeedName | packages.NeedModule}, "./...")
	if err != nil {
		return nil, err
	}
	var public []string
	for _, p := range all {
		if isPublic(p) {
			public = append(public, p.PkgPath)
		}
	}
	if len(public) == 0 {
		return nil, errors.New("there is no public package to compare")
	}
	// With NeedDeps, the imports are type-checked from their source, and nothing is compiled.
	const mode = packages.NeedName | packages.NeedModule | packages.NeedTypes | packages.NeedImports | packages.NeedDeps
	loaded, err := packages.Load(&packages.Config{Dir: dir, Mode: mode}, public...)
	if err != nil {
		return nil, err
	}
	if packages.PrintErrors(loaded) > 0 {
		return nil, errors.New("the packages do not compile")
	}
	module := &apidiff.Module{Path: loaded[0].Module.Path}
	for _, p := range loaded {
		module.Packages = append(module.Packages, p.Types)
	}
	return module, nil
}

// isPublic reports whether p is meant for other modules to import. The packages under test/ hold only tests.
func isPublic(p *packages.Package) bool {
	if p.Module == nil || p.Name == "main" {
		return false
	}
	folder := strings.TrimPrefix(p.PkgPath, p.Module.Path) + "/"
	return !strings.Contains(folder, "/internal/") && !strings.HasPrefix(folder, "/test/")
}
