package compat

import (
	"archive/tar"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/mergesink/mergesink/test/internal/service"
)

var executable func() string

func TestMain(m *testing.M) {
	dir := must(os.MkdirTemp("", "mergesink-compat-"))
	defer os.RemoveAll(dir)
	executable = sync.OnceValue(func() string {
		touchSources()
		return must(service.Build(context.Background(), dir))
	})
	m.Run()
}

// touchSources makes `go test` forget a cached pass when the binary's sources change.
func touchSources() {
	const root = "../.."
	_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != root && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		}
		return nil
	})
}

// version is the path of one folder of testdata.
type version string

// firstRelease is the folder that the first release wrote, in format 1.
const firstRelease version = "testdata/v1"

func versions(t *testing.T) (all []version) {
	for _, dir := range must(filepath.Glob("testdata/v*")) {
		all = append(all, version(dir))
	}
	if len(all) == 0 {
		t.Fatal("testdata has no version")
	}
	return all
}

func onEachVersion(t *testing.T, test func(*testing.T, version)) {
	t.Parallel()
	for _, v := range versions(t) {
		t.Run(filepath.Base(string(v)), func(t *testing.T) { test(t, v) })
	}
}

func (v version) path(name string) string { return filepath.Join(string(v), name) }

func (v version) text(name string) string { return string(must(os.ReadFile(v.path(name)))) }

func (v version) round(n int) string {
	return strings.ReplaceAll(v.text("insert.sql"), "$ROUND", strconv.Itoa(n))
}

// merged is the SQL that the version ran first. Round 2 followed it.
func (v version) merged() string {
	return v.text("create.sql") + v.round(0) + v.round(1) + v.text("merge.sql")
}

// resume is the SQL that adds to it.
func (v version) resume() string { return v.round(3) + v.text("resume.sql") }

// files returns the contents of the files under a folder, by their relative paths.
func files(dir string) map[string]string {
	all, folder := map[string]string{}, os.DirFS(dir)
	_ = fs.WalkDir(folder, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			all[path] = string(must(fs.ReadFile(folder, path)))
		}
		return nil
	})
	return all
}

// entries returns the contents of a backup's entries, by name.
func entries(t *testing.T, archive string) map[string]string {
	all, r := map[string]string{}, tar.NewReader(strings.NewReader(archive))
	for {
		header, err := r.Next()
		if errors.Is(err, io.EOF) {
			return all
		}
		check(t, err)
		all[header.Name] = string(must(io.ReadAll(r)))
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// same reports the first value in which two TSV texts differ.
func same(t *testing.T, what, got, want string) {
	t.Helper()
	if got == want {
		return
	}
	cells := func(text string) (all []string) {
		for i, line := range strings.Split(text, "\n") {
			for j, cell := range strings.Split(line, "\t") {
				all = append(all, fmt.Sprintf("%q at line %d, column %d", cell, i+1, j+1))
			}
		}
		return append(all, "the end")
	}
	g, w := cells(got), cells(want)
	for g[0] == w[0] {
		g, w = g[1:], w[1:]
	}
	t.Errorf("%s\ngot  %s\nwant %s", what, g[0], w[0])
}
