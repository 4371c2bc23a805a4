package main

import (
	"maps"
	"os"
	"os/exec"
	"strings"
	"testing/fstest"
)

// tree is a file system in memory: it maps paths, written with slashes, to files.
type tree = fstest.MapFS

func newFile(data []byte, executable bool) *fstest.MapFile {
	if executable {
		return &fstest.MapFile{Data: data, Mode: 0o755}
	}
	return &fstest.MapFile{Data: data, Mode: 0o644}
}

// These are the paths, within an archive, of the files that are generated and not taken from git.
const (
	binaryFile  = "mergesink"
	noticesFile = "THIRD-PARTY-NOTICES"
	bashFile    = "completions/mergesink.bash"
	zshFile     = "completions/_mergesink"
	fishFile    = "completions/mergesink.fish"
)

// sharedFiles returns the files that are the same on every platform. It runs the native binary to get the
// completion scripts.
func sharedFiles(native build) (tree, error) {
	files, err := tracked("README.md", "pipelines.yaml", "pipelines.schema.json", "docs", "deploy")
	if err != nil {
		return nil, err
	}
	for shell, name := range map[string]string{"bash": bashFile, "zsh": zshFile, "fish": fishFile} {
		script, err := output(exec.Command(native.path, "completion", shell))
		if err != nil {
			return nil, err
		}
		files[name] = newFile(script, false)
	}
	return files, nil
}

// tracked reads the files under the given paths. It takes only files that git tracks, so that a secret left among
// the examples is not shipped.
func tracked(paths ...string) (tree, error) {
	listed, err := output(exec.Command("git", append([]string{"ls-files", "-z", "--error-unmatch", "--"}, paths...)...))
	if err != nil {
		return nil, err
	}
	files := tree{}
	for name := range strings.SplitSeq(strings.TrimSuffix(string(listed), "\x00"), "\x00") {
		data, err := os.ReadFile(name)
		if err != nil {
			return nil, err
		}
		files[name] = newFile(data, strings.HasPrefix(string(data), "#!"))
	}
	return files, nil
}

// releaseFiles returns every file of one platform's archive.
func releaseFiles(b build, shared tree) (tree, error) {
	binary, err := os.ReadFile(b.path)
	if err != nil {
		return nil, err
	}
	text, err := notices(b)
	files := maps.Clone(shared)
	files[binaryFile] = newFile(binary, true)
	files[noticesFile] = newFile(text, false)
	return files, err
}
