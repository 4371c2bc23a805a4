package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func touch(t *testing.T, dir string, names ...string) {
	t.Helper()
	for _, name := range names {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		} else if err := os.WriteFile(path, []byte(name), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func TestPlatforms(t *testing.T) {
	if got, err := choosePlatforms([]string{"linux/arm64,darwin/arm64"}); err != nil || !slices.Equal(got, []string{"linux/arm64", "darwin/arm64"}) {
		t.Errorf("got %q, %v", got, err)
	}
	if got, err := choosePlatforms(nil); err != nil || len(got) != 4 {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := choosePlatforms([]string{"macos"}); err == nil || !strings.Contains(err.Error(), `unknown platform "macos"; PLATFORMS takes any of: linux/amd64 `) {
		t.Errorf("got %v", err)
	}
}

func TestOnlyEarlierPackagesAreRemoved(t *testing.T) {
	out := t.TempDir()
	touch(t, out, "mergesink_1_amd64.deb", "mergesink_1_linux_amd64.tar.gz", "mergesink_notes.txt", "other.deb")
	if err := publish(out, map[string][]byte{"mergesink_2_amd64.deb": nil}); err != nil {
		t.Fatal(err)
	}
	left, _ := filepath.Glob(filepath.Join(out, "*"))
	if got := strings.ReplaceAll(strings.Join(left, " "), out+"/", ""); got != "SHA256SUMS mergesink_2_amd64.deb mergesink_notes.txt other.deb" {
		t.Errorf("the folder holds %s", got)
	}
}

func TestNoticesComeFromThePackageUp(t *testing.T) {
	dir, found := t.TempDir(), map[string][]byte{}
	touch(t, dir, "LICENSE", "a/LICENSE", "a/used/NOTICE.txt", "a/used/license.go", "a/unused/COPYING", "b/b.go")
	err := gather(found, "a", filepath.Join(dir, "a"), filepath.Join(dir, "a/used"))
	if err != nil || len(found) != 2 || string(found["a/LICENSE"]) != "a/LICENSE" || found["a/used/NOTICE.txt"] == nil {
		t.Errorf("got %q, %v", found, err)
	}
	if err := gather(found, "b", filepath.Join(dir, "b"), filepath.Join(dir, "b")); err == nil || !strings.Contains(err.Error(), "b has no licence file") {
		t.Errorf("got %v", err)
	}
}
