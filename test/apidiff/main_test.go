package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

const (
	point  = "type Point struct{ X int }\n"
	origin = "func Origin() Point { return Point{} }\n"
)

func TestCheck(t *testing.T) {
	for _, c := range []struct{ name, folder, source, want string }{
		{"no change", "shape", point + origin, ""},
		{"a new name", "shape", point + origin + "const Sides = 4", ""},
		{"a change to an internal package", "internal/shape", point, ""},
		{"a removed name", "shape", point, "Origin: removed"},
		{"a struct that stops being comparable", "shape", "type Point struct{ X int; tags []string }\n" + origin, "Point: old is comparable, new is not"},
		{"code that does not compile", "shape", origin, "do not compile"},
	} {
		t.Run(c.name, func(t *testing.T) {
			clone := newClone(t)
			write(t, clone, c.folder+"/shape.go", "package shape\n"+c.source)
			expect(t, check(clone, "HEAD"), c.want)
		})
	}
}

func TestAShallowCloneIsAnError(t *testing.T) {
	full, shallow := newClone(t), t.TempDir()
	first := git(t, full, "rev-parse", "HEAD")
	git(t, full, "commit", "--allow-empty", "--message", "Second")
	git(t, shallow, "clone", "--depth", "1", "file://"+full, ".")
	expect(t, check(full, first), "")
	expect(t, check(shallow, first), "git fetch --unshallow")
}

// expect fails the test unless err contains want. An empty want asks for no error.
func expect(t *testing.T, err error, want string) {
	t.Helper()
	if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

// newClone returns a repository with one commit, which holds a public and an internal package.
func newClone(t *testing.T) string {
	dir := t.TempDir()
	write(t, dir, "go.mod", "module example.com/m\ngo 1.26\n")
	write(t, dir, "shape/shape.go", "package shape\n"+point+origin)
	write(t, dir, "internal/shape/shape.go", "package shape\n"+point+origin)
	git(t, dir, "init")
	git(t, dir, "add", ".")
	git(t, dir, "commit", "--message", "First")
	return dir
}

func write(t *testing.T, dir, name, text string) {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
}

// git runs git in dir without the user's configuration, and returns what it printed.
func git(t *testing.T, dir string, args ...string) string {
	t.Helper()
	cmd := exec.Command("git", append([]string{"-C", dir, "-c", "user.name=test", "-c", "user.email=test@example.com"}, args...)...)
	cmd.Env = append(os.Environ(), "GIT_CONFIG_GLOBAL="+os.DevNull)
	printed, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("git %q: %v\n%s", args, err, printed)
	}
	return strings.TrimSpace(string(printed))
}
